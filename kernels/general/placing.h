// Twin of placing.py and placing_one.py. Each lane follows a schedule of its own, and
// all place the same chain.
#pragma once
#include "progress.h"
#include "resources.h"

namespace general {

template <class V>
class Placer {
 public:
  // Where the operations of the last chain went, unless it was plain.
  Span<V>* spans;
  V* taken;  // [operations of the chain, largest size]: machines within the stage

  BODY Placer(const Tables& tables, const Extent& extent, Arena<V>& vectors)
      : spans(vectors.template take_records<Span<V>>(extent.longest_chain)),
        taken(vectors.take(extent.longest_chain * tables.old_machines.width)),
        tables(tables),
        setups(tables.setups),
        setup_step(tables.setup_step),
        breaks(tables.has_breaks ? tables.breaks : nullptr),
        end(vectors.take(tables.padded_operations + 1)),
        not_before(vectors.take(extent.longest_chain)),
        options(vectors.template take_records<Option>(extent.widest_stage)) {
    fill(end, tables.padded_operations + 1, V{});
  }

  // As `choose`, for a plain chain in one lane.
  BODY void choose_in_lane(Progress<V>& progress,
                           int chain,
                           const Choices& choices) const {
    const int operation = tables.chains[chain].first;
    const OperationRow& row = tables.operations[operation];
    if (!tables.chains[chain].is_plain || row.always_chooses) return;
    V arrival = ready_at(progress, operation, end[row.previous] + row.wait);
    const int ready = lane_of(arrival, choices.lane);
    int best = 0;
    int best_merit = kOverflow;
    int best_free = -1;
    for (int machine = 0; machine < row.machines; ++machine) {
      const int duration = tables.duration(row, machine);
      if (duration < 0) continue;
      const int number = row.first_machine + machine;
      const MachineRow& facts = tables.machines[number];
      const int free = lane_of(progress.free[number], choices.lane);
      const int family = lane_of(progress.family[number], choices.lane);
      const int to_own_family = facts.setups_at + row.family * facts.setup_step;
      const int setup = setups[to_own_family + family];
      const int held_until = choices.hold[operation] - row.holds_end * duration;
      const int earliest = larger(ready, held_until);
      int32_t next_break = progress.next_break[number];
      const Span<int32_t> span =
          fit_behind_setup(breaks, next_break, free, setup, earliest, duration,
                           kPausesIfAllowed, AllLanes{});
      const int merit = span.end + choices.setup_bias * setup;
      const bool wins_tie = (merit == best_merit) & (free > best_free);
      const bool is_better = (merit < best_merit) | wins_tie;
      best = is_better ? machine : best;
      best_merit = is_better ? merit : best_merit;
      best_free = is_better ? free : best_free;
    }
    choices.machine[operation] = best;
  }

  // The same as `place`, and much faster, for a plain chain. Lanes that are not `alive`
  // may go wrong.
  template <class Lanes>
  BODY void place_booked(Progress<V>& progress,
                         const Booking& booking,
                         Lanes lanes,
                         V alive) {
    const V arrival = end[booking.previous] + booking.wait;
    V ready = before_never(larger(arrival, all<V>(booking.earliest)));
    if (booking.flags & Booking::kIsDependent) {
      ready = ready_at(progress, booking.operation, ready);
    }

    V* free = progress.free + booking.machine;
    Span<V> span;
    const int pools_at = booking.pool ? tables.constants.machines : 0;
    int32_t& next_break = progress.next_break[pools_at + booking.machine];
    if (booking.pool) {
      const V soonest = soonest_of(free, booking.pool);
      span = fit_behind_setup(breaks, next_break, soonest, V{}, ready, booking.duration,
                              kPausesIfAllowed, alive);
      take_one_of(free, booking.pool, span, lanes);
    } else {
      V& family = progress.family[booking.machine];
      V setup{};
      if (setup_step) {
        setup = look_up(setups + booking.setups_at, setup_step, family);
      }
      span = fit_behind_setup(breaks, next_break, *free, setup, ready, booking.duration,
                              kPausesIfAllowed, alive);
      *free = where(lanes, span.end, *free);
      family = where(lanes, all<V>(booking.family), family);
      progress.totals.setup += where(lanes, setup, V{});
    }
    end[booking.operation] = where(lanes, span.end, end[booking.operation]);

    if (booking.flags & Booking::kIsDependent) {
      take_resources(tables, progress.resource_free, booking.operation, span,
                     next_break, lanes);
    }
    if (booking.flags & Booking::kIsCounted) {
      const OperationRow& row = tables.operations[booking.operation];
      const auto has_moved = [&] {
        const int old = tables.old_machines.row(booking.operation)[0];
        return all<V>(booking.machine != row.first_machine + old);
      };
      count(progress.totals, tables.constants, row, span, lanes, has_moved);
    }
  }

  // Places any chain, in the lanes of the mask `lanes`.
  LARGE_BODY void place(Progress<V>& progress,
                        int chain,
                        const Choices& choices,
                        V lanes) {
    const ChainRow& facts = tables.chains[chain];
    const bool unblocks = tables.operations[facts.first].unblocks;
    if (unblocks) give_up_machines(progress, facts.first, lanes);
    within_waits(progress, facts, choices, lanes);
    for (int at = 0; at < facts.length; ++at) {
      commit(progress, facts, at, choices, lanes);
    }
    if (unblocks) {
      keep_machines_until(progress, facts.first, spans[0].start, lanes);
    }
  }

 private:
  // An operation on one machine.
  struct Option {
    Span<V> span;
    V merit;
  };
  const Tables& tables;
  const int32_t* setups;
  int setup_step;
  const Break* breaks;  // null if there are none
  V* end;               // by operation
  V* not_before;
  Option* options;  // by machine of the stage

  BODY V setup_on(const Progress<V>& progress,
                  const OperationRow& row,
                  int machine) const {
    const int number = row.first_machine + machine;
    const MachineRow& facts = tables.machines[number];
    if (!facts.setup_step) return V{};
    const int to_own_family = facts.setups_at + row.family * facts.setup_step;
    return look_up(tables.setups + to_own_family, facts.setup_step,
                   progress.family[number]);
  }

  BODY Span<V> on_machine(Progress<V>& progress,
                          const OperationRow& row,
                          int machine,
                          V ready,
                          int hold,
                          V setup,
                          int pausing,
                          V lanes) const {
    const int duration = tables.duration(row, machine);
    const int number = row.first_machine + machine;
    ready = larger(ready, all<V>(hold - row.holds_end * duration));
    const V free = progress.free[number];
    const Span<V> alone = fit_behind_setup(breaks, progress.next_break[number], free,
                                           setup, ready, duration, pausing, lanes);
    if (row.recipe == kNone) return alone;
    return progress.loads[number].joined(row, ready, alone, free);
  }

  BODY void occupy(Progress<V>& progress,
                   const OperationRow& row,
                   int machine,
                   V leaves,
                   V setup,
                   V lanes) const {
    V& free = progress.free[row.first_machine + machine];
    V& family = progress.family[row.first_machine + machine];
    free = where(lanes, leaves, free);
    family = where(lanes, all<V>(row.family), family);
    progress.totals.setup += where(lanes, setup, V{});
  }

  // When its release, its job's parts and its resources let it start.
  BODY V ready_at(const Progress<V>& progress, int operation, V arrival) const {
    const OperationRow& row = tables.operations[operation];
    V ready = larger(arrival, all<V>(row.release));
    for (const int part : tables.parts.row(row.job)) {
      if (part == kNone) break;
      ready = larger(ready, end[part]);
    }
    const V needs_met = resources_available(tables, progress.resource_free, operation);
    return before_never(larger(ready, needs_met));
  }

  // Takes the machines of least merit, one after another. Of equals, the one that came
  // free last.
  BODY void choose(const Progress<V>& progress,
                   const OperationRow& row,
                   V* picks) const {
    for (int pick = 0; pick < row.size; ++pick) {
      V best{};
      V best_merit = all<V>(kOverflow);
      V best_free = all<V>(-1);
      for (int machine = 0; machine < row.machines; ++machine) {
        if (tables.duration(row, machine) < 0) continue;
        const V merit = options[machine].merit;
        const V free = progress.free[row.first_machine + machine];
        V is_better = merit < best_merit || (merit == best_merit && free > best_free);
        for (int earlier = 0; earlier < pick; ++earlier) {
          is_better = is_better && picks[earlier] != machine;
        }
        best = is_better ? all<V>(machine) : best;
        best_merit = is_better ? merit : best_merit;
        best_free = is_better ? free : best_free;
      }
      picks[pick] = best;
    }
  }

  BODY static V is_among(const V* picks, int size, int machine) {
    V found = picks[0] == machine;
    for (int pick = 1; pick < size; ++pick) {
      found = found || picks[pick] == machine;
    }
    return found;
  }

  // The latest start and end on the picked machines, once all of them can start
  // together.
  BODY Span<V> together(Progress<V>& progress,
                        const OperationRow& row,
                        const V* picks,
                        V lanes) {
    for (;;) {
      Span<V> latest{};
      V soonest = all<V>(kOverflow);
      for (int machine = 0; machine < row.machines; ++machine) {
        const V is_taken = is_among(picks, row.size, machine);
        const Span<V> span = options[machine].span;
        latest.start = is_taken ? larger(latest.start, span.start) : latest.start;
        latest.end = is_taken ? larger(latest.end, span.end) : latest.end;
        soonest = is_taken ? smaller(soonest, span.start) : soonest;
      }
      if (!tables.has_breaks || !any(lanes, soonest < latest.start)) {
        return latest;
      }
      for (int machine = 0; machine < row.machines; ++machine) {
        const int duration = tables.duration(row, machine);
        if (duration < 0) continue;
        const Break* next = breaks + progress.next_break[row.first_machine + machine];
        options[machine].span =
            fit(next, latest.start, all<V>(duration), kNeverPauses, lanes);
      }
    }
  }

  // As `OperationPlacer.place`. `picks` receives its machines.
  BODY Span<V> place_operation(Progress<V>& progress,
                               int operation,
                               V arrival,
                               const Choices& choices,
                               V* picks,
                               V lanes) {
    const OperationRow& row = tables.operations[operation];
    const int wanted = choices.machine[operation];
    const bool is_given = row.size == 1 && wanted != kChoose;
    const int pausing = row.size == 1 ? kPausesIfAllowed : kNeverPauses;
    const int setup_bias = row.size == 1 ? choices.setup_bias : 0;
    const V ready = ready_at(progress, operation, arrival);
    const int first = is_given ? wanted : 0;
    const int last = is_given ? wanted : row.machines - 1;
    for (int machine = first; machine <= last; ++machine) {
      if (tables.duration(row, machine) < 0) continue;
      const V setup = setup_on(progress, row, machine);
      const int hold = choices.hold[operation];
      const Span<V> span =
          on_machine(progress, row, machine, ready, hold, setup, pausing, lanes);
      options[machine] = {span, span.end + setup_bias * setup};
    }

    if (wanted == kChoose) {
      choose(progress, row, picks);
    } else {
      for (int pick = 0; pick < row.size; ++pick) {
        const int machine =
            is_given ? wanted : tables.old_machines.row(operation)[pick];
        picks[pick] = all<V>(machine);
      }
    }
    Span<V> span =
        is_given ? options[wanted].span : together(progress, row, picks, lanes);
    span.end = span.start > row.deadline ? all<V>(kNever) : span.end;
    return span;
  }

  // Raises `not_before` wherever an operation would wait too long. Returns the lanes
  // that did.
  BODY V delay(const ChainRow& chain, V lanes) {
    const V is_in_time =
        lanes && spans[chain.length - 1].end <= tables.constants.horizon;
    V delay{};
    V is_delayed{};
    for (int at = chain.length - 1; at > 0; --at) {
      const int most = tables.operations[chain.first + at].max_wait;
      const V wait = spans[at].start + delay - spans[at - 1].end;
      const V excess = larger(wait - most, V{});
      delay = most == kNever ? V{} : where(is_in_time, excess, V{});
      const V delayed_start = spans[at - 1].start + delay;
      not_before[at - 1] = delay > 0 ? delayed_start : not_before[at - 1];
      is_delayed = is_delayed || delay > 0;
    }
    return is_delayed;
  }

  // Fills `spans` and `taken`, so that no operation waits too long.
  BODY void within_waits(Progress<V>& progress,
                         const ChainRow& chain,
                         const Choices& choices,
                         V lanes) {
    fill(not_before, chain.length, V{});
    V is_delayed{};
    for (int tries = 0; tries < kMostRetries; ++tries) {
      V left = end[tables.operations[chain.first].previous];
      for (int at = 0; at < chain.length; ++at) {
        const int operation = chain.first + at;
        const V rested = left + tables.operations[operation].wait;
        const V arrival = larger(rested, not_before[at]);
        V* picks = taken + at * tables.old_machines.width;
        spans[at] =
            place_operation(progress, operation, arrival, choices, picks, lanes);
        left = spans[at].end;
      }
      is_delayed = delay(chain, lanes);
      if (!lanes_set(is_delayed)) return;
    }
    for (int at = 0; at < chain.length; ++at) {
      spans[at].end = is_delayed ? all<V>(kNever) : spans[at].end;
    }
  }

  BODY V has_moved(int operation, const V* picks, int size) const {
    V moved{};
    for (int pick = 0; pick < size; ++pick) {
      const int old = tables.old_machines.row(operation)[pick];
      moved = moved || !is_among(picks, size, old);
    }
    return moved;
  }

  // As `OperationPlacer.commit`, for the chain's operation `at`.
  BODY void commit(Progress<V>& progress,
                   const ChainRow& chain,
                   int at,
                   const Choices& choices,
                   V lanes) {
    const int operation = chain.first + at;
    const OperationRow& row = tables.operations[operation];
    V* picks = taken + at * tables.old_machines.width;
    int32_t& wanted = choices.machine[operation];
    if (wanted == kChoose && row.size == 1 && !row.always_chooses) {
      wanted = lane_of(picks[0], choices.lane);
    }

    const V leaves = row.blocks ? spans[at + 1].start : spans[at].end;
    const bool is_given = row.size == 1 && wanted != kChoose;
    const int first = is_given ? wanted : 0;
    const int last = is_given ? wanted : row.machines - 1;
    for (int machine = first; machine <= last; ++machine) {
      const V takes_it = lanes && is_among(picks, row.size, machine);
      const int number = row.first_machine + machine;
      const V setup = setup_on(progress, row, machine);
      occupy(progress, row, machine, leaves, setup, takes_it);
      if (row.recipe != kNone) {
        progress.loads[number].take(row, spans[at].start, takes_it);
      }
      // Only operations of one machine need resources.
      const int first_break = tables.first_break(number);
      const int next_break =
          row.recipe == kNone ? progress.next_break[number] : first_break;
      take_resources(tables, progress.resource_free, operation, spans[at], next_break,
                     takes_it);
    }
    end[operation] = where(lanes, spans[at].end, end[operation]);
    const auto has_left_old = [&] {
      return has_moved(operation, picks, row.size);
    };
    count(progress.totals, tables.constants, row, spans[at], lanes, has_left_old);
  }

  // Frees the machines that settled work blocks until this operation starts.
  BODY void give_up_machines(Progress<V>& progress, int operation, V lanes) const {
    for (int machine = 0; machine < tables.constants.machines; ++machine) {
      const MachineRow& row = tables.machines[machine];
      if (row.blocked_for != operation) continue;
      V& free = progress.free[machine];
      free = where(lanes, all<V>(row.free), free);
      progress.next_break[machine] = tables.first_break(machine);
    }
    // A pool may have looked ahead while all its machines were blocked.
    int32_t* of_pools = progress.next_break + tables.constants.machines;
    for (int machine = 0; machine < tables.constants.machines; ++machine) {
      of_pools[machine] = tables.first_break(machine);
    }
  }

  BODY void keep_machines_until(Progress<V>& progress,
                                int operation,
                                V start,
                                V lanes) const {
    for (int machine = 0; machine < tables.constants.machines; ++machine) {
      if (tables.machines[machine].blocked_for != operation) continue;
      V& free = progress.free[machine];
      free = larger(free, where(lanes, start, V{}));
    }
  }
};

}  // namespace general
