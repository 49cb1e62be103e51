"""The arrays that describe any shop to the general engine, and a particle's position.

Only the operations that are still to be planned are here. They are grouped into chains,
each a run of one job's operations that is placed in one go; most chains are a single
operation. Machines are numbered through all stages, except in a position, which counts
them within the stage.
"""

from typing import NamedTuple

from jax import Array

from jaxffs.kernels.native.records import Float, Int, record

NEVER = 1 << 30
"""Later than any horizon, and early enough that adding a duration cannot overflow."""
NONE = -1
CHOOSE = -1
"""In place of a machine: the operation takes the best one when its turn comes."""
MEASURES = 4
"""A score is the cost, the makespan, the setup time, and a guiding sum of end times."""


@record
class OperationRow(NamedTuple):
    """What is fixed about an operation. The twin reads the first fields most often.

    On machine k it takes `durations[durations_at + k * duration_step]`, or -1.
    """

    first_machine: Int  # of its stage
    durations_at: Int
    duration_step: Int
    family: Int
    previous: Int  # in its job; the padded count of operations if there is none
    wait: Int  # the least time from the end of `previous` to its start
    release: Int
    holds_end: Int  # 1 if its hold is the least end, and 0 if the least start
    ends_job: Int
    old_start: Int  # in the plan that a replan is to stay close to, or NONE
    due: Int
    due_from: Int
    early: Float  # the cost of each tick by which its job ends before `due_from`
    late: Float
    late_cost: Int  # of ending after `due` at all
    has_due: Int
    job_release: Int
    machines: Int  # how many its stage has
    size: Int  # how many of them it holds
    max_wait: Int  # the most time from the end of `previous` to its start, or NEVER
    deadline: Int  # its latest start, or NEVER
    blocks: Int  # whether it holds its machines until the next operation starts
    unblocks: Int  # whether settled work holds a machine until it starts
    always_chooses: Int  # its machine stays CHOOSE, since fixing it gains nothing
    is_pinned: Int
    aim: Int  # the hold that would cost nothing
    own_setup: Int  # the first part of its time, in which it holds its `setup_needs`
    recipe: Int  # equal for those that may share a load of an oven, or NONE
    capacity: Int  # of such a load
    job: Int
    stage: Int
    chain: Int


@record
class ChainRow(NamedTuple):
    first: Int  # operation
    length: Int
    is_plain: Int  # one operation on one machine, not pinned, and unblocking none
    is_dependent: Int  # it needs parts or resources
    job: Int
    first_of_job: Int  # the job's first chain
    last_of_job: Int
    is_linked: Int  # its job is an assembly, or part of one
    stage: Int  # of its first operation
    kin: Int  # equal for the chains of one family at one stage


@record
class MachineRow(NamedTuple):
    """What is fixed about a machine.

    Its setups before family f begin at `setups[setups_at + f * setup_step]`, and go by
    the family before.
    """

    setups_at: Int
    setup_step: Int
    calendar: Int
    free: Int  # behind the settled work
    family: Int  # that it is then set up for
    blocked_for: Int  # the operation that it waits to hand its job to, or NONE


@record
class Break(NamedTuple):
    begin: Int
    end: Int
    is_firm: Int  # work must not pause across it


@record
class Load(NamedTuple):
    """The last load that an oven has taken."""

    start: Int
    recipe: Int
    room: Int  # for so many more jobs


@record
class Constants(NamedTuple):
    """The sizes of the shop, the weights of the cost, and what settled work adds."""

    chains: Int  # those from here on are padding
    leading: Int  # so many chains at the head of the list stay there
    machines: Int
    horizon: Int  # a schedule that ends later is not feasible
    settled_cost: Int
    settled_span: Int
    span_only: Int  # the cost is the makespan itself
    span_weight: Float
    flow_weight: Float
    setup_weight: Float
    worst_weight: Float  # of the largest tardiness
    settled_worst: Int
    counts_more: Int  # there is a flow weight, a worst weight or a late cost
    settled_setup: Int
    shift_weight: Float
    move_cost: Int
    by_station: Int  # a change of machine counts old start + new start
    end_shift: Int  # end times lose this many bits, so that their sum fits
    machine_end_weight: Int  # of a machine's last end in that sum


class Tables(NamedTuple):
    """All int32. A rule that a shop does not use has an axis of length 0."""

    operations: Array  # [operations] of OperationRow
    chains: Array  # [operations] of ChainRow
    machines: Array  # [machines] of MachineRow
    constants: Array  # Constants
    durations: Array
    setups: Array
    breaks: Array  # [calendars, breaks] of Break, ascending; padding never begins
    parts: Array  # [jobs, most]: the last operation of each job before it, or NONE
    assemblies: Array  # [jobs, most]: the first chain of each job after it, or NONE
    needs: Array  # [operations, most]: resources, or NONE
    setup_needs: Array
    resource_free: Array  # [resources, copies]: when each is free; NEVER for padding
    loads: Array  # [machines] of Load, if there are ovens
    old_machines: Array  # [operations, largest size]: ascending, padded with NONE
    operation_at: Array  # [jobs, stages]: a job's first operation there, or NONE


class Listing(NamedTuple):
    """A particle's position. All int32 [..., operations].

    A task of several machines keeps its old ones, unless its machine is CHOOSE.
    """

    order: Array  # the chains by place in the list; padding stays at the end
    machine: Array  # within the stage, or CHOOSE
    hold: Array  # the operation starts, or ends, no sooner


class Extent(NamedTuple):
    """Static limits on the tables."""

    longest_chain: int
    longest_route: int
    widest_stage: int
