"""The settings of the general engine's move. `moves.py` says what the move does."""

from typing import NamedTuple

from jaxffs.kernels.native.records import Float, Int, record

LONGEST_RUN = 12
"""The most chains of different jobs that move together."""
WIDEST_WINDOW = 16
"""The most chains of one job that move at once."""
PICK_BITS = 8
"""The bits of `Trial.pick` above these choose a random machine."""

NO_PARTNER, ON_MACHINE, AT_STAGE, OF_FAMILY, ANY_CHAIN = range(5)
EARLY_MOVES, LATE_MOVES, BOTH_MOVE = range(3)
KEEP_MACHINE, PARTNERS_MACHINE, BEST_MACHINE, RANDOM_MACHINE, OLD_MACHINE = range(5)
KEEP_HOLD, NO_HOLD, AIMED_HOLD, NUDGED_HOLD = range(4)


@record
class Trial(NamedTuple):
    """One move, as it was drawn before anyone looked at the listing."""

    # What moves, and where to.
    offset: Int  # of the early chain from the cursor
    distance: Int  # the places skipped before the search for a partner
    partner: Int  # NO_PARTNER to ANY_CHAIN
    movers: Int  # EARLY_MOVES to BOTH_MOVE
    overtakes: Int  # 1 if the two change their order, 0 if they only become neighbours
    run: Int  # the most chains that move together
    upstream_follows: Int  # whether the mover's earlier chains go beside the partner's
    downstream_follows: Int

    # The machines and holds of what moves.
    machine_rule: Int  # for the mover's picked operation
    others_rule: Int  # for the other operations that move
    pick: Int  # random, and not negative: it picks that operation, and a random machine
    setup_bias: Int  # in the choice of the best machine
    hold_rule: Int
    nudge: Int  # for the picked operation's hold

    allowance: Float  # the rise in the guide that is accepted
