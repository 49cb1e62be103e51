// What the Placer works on: the shop so far, a listing's choices, and bookings.
#pragma once
#include "measures.h"
#include "ovens.h"

namespace general {

// The shop behind the chains that have been placed.
template <class V>
struct Progress {
  V* free;
  V* family;
  V* resource_free;
  LastLoad<V>* loads;
  // No lane is free before any earlier break ends. For each machine, and then for each
  // pool of them.
  int32_t* next_break;
  Totals<V> totals;

  BODY Progress(const Tables& tables, Arena<V>& vectors, Arena<int32_t>& words)
      : free(vectors.take(tables.constants.machines)),
        family(vectors.take(tables.constants.machines)),
        resource_free(vectors.take(tables.all_copies)),
        loads(vectors.template take_records<LastLoad<V>>(tables.ovens)),
        next_break(words.take(2 * tables.constants.machines)),
        totals(settled_totals<V>(tables.constants)) {
    for (int machine = 0; machine < tables.constants.machines; ++machine) {
      const MachineRow& row = tables.machines[machine];
      free[machine] = all<V>(row.blocked_for == kNone ? row.free : kNever);
      family[machine] = all<V>(row.family);
      next_break[machine] = tables.first_break(machine);
      next_break[tables.constants.machines + machine] = tables.first_break(machine);
    }
    const V none = all<V>(kNone);
    fill(loads, tables.ovens, LastLoad<V>{none, none, V{}});
    for (int at = 0; at < tables.all_copies; ++at) {
      resource_free[at] = all<V>(tables.resource_free[at]);
    }
  }

  BODY void set_to(const Progress& other, const Tables& tables) {
    copy(other.free, tables.constants.machines, free);
    copy(other.family, tables.constants.machines, family);
    copy(other.resource_free, tables.all_copies, resource_free);
    copy(other.loads, tables.ovens, loads);
    copy(other.next_break, 2 * tables.constants.machines, next_break);
    totals = other.totals;
  }
};

// A listing's machines and holds, by operation. A machine that is chosen in `lane` is
// written back.
struct Choices {
  int32_t* machine;
  const int32_t* hold;
  int setup_bias, lane;
};

// What placing a plain chain needs to know, gathered in one place.
struct Booking {
  enum Flags : int16_t { kIsCounted = 1, kIsDependent = 2, kIsNotPlain = 4 };
  int32_t operation, previous, wait;
  int32_t earliest;  // by its release and its hold
  int32_t duration;
  int32_t setups_at;
  int32_t machine;  // counted through all stages
  int32_t family;
  int16_t pool;  // if above 0, it takes the best of so many machines from `machine` on
  int16_t flags;
};

BODY Booking book(const Tables& tables, int chain, const Choices& choices) {
  const ChainRow& facts = tables.chains[chain];
  const OperationRow& row = tables.operations[facts.first];
  const int wanted = choices.machine[facts.first];
  const int within_stage = wanted == kChoose ? 0 : wanted;
  const MachineRow& machine = tables.machines[row.first_machine + within_stage];
  Booking booking;
  booking.operation = facts.first;
  booking.previous = row.previous;
  booking.wait = row.wait;
  booking.duration = tables.duration(row, within_stage);
  const int held_until = choices.hold[facts.first] - row.holds_end * booking.duration;
  booking.earliest = larger(row.release, held_until);
  booking.setups_at = machine.setups_at + row.family * machine.setup_step;
  booking.machine = row.first_machine + within_stage;
  booking.family = row.family;
  booking.pool = wanted == kChoose ? row.machines : 0;

  const bool is_counted = row.ends_job || row.old_start != kNone;
  const bool has_yet_to_choose = wanted == kChoose && !row.always_chooses;
  booking.flags = is_counted ? Booking::kIsCounted : 0;
  if (facts.is_dependent) booking.flags |= Booking::kIsDependent;
  if (!facts.is_plain || has_yet_to_choose) {
    booking.flags |= Booking::kIsNotPlain;
  }
  return booking;
}

}  // namespace general
