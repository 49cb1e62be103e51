// Twin of movers.py and moves.py. A trial is kept as the few chains that it changes,
// and not as a whole listing.
#pragma once
#include "tables.h"

namespace general {

// One chain's new place.
struct Edit {
  int32_t chain;
  int32_t target;   // the place that it goes in front of
  int32_t choices;  // where its operations' machines and holds begin in `Edits`
  int32_t next;     // for the annealer: the edit that follows at the same place
};

// All that one trial changes.
struct Edits {
  Edit* listed;
  int32_t* machine;  // of the listed chains' operations, one after another
  int32_t* hold;
  int count;       // of `listed`
  int operations;  // in `machine` and `hold`
};

struct Mover {
  int chain, partner;
  bool goes_later;
};

// A listing, with what makes its moves quick to find. `V` only widens the search for a
// partner.
template <class V>
class Neighbourhood {
 public:
  int32_t* order;
  int32_t* machine;
  int32_t* hold;
  int32_t* place_of;

  BODY Neighbourhood(const Tables& tables,
                     int32_t* order,
                     int32_t* machine,
                     int32_t* hold,
                     Arena<int32_t>& words)
      : order(order),
        machine(machine),
        hold(hold),
        place_of(words.take(tables.padded_operations)),
        tables(tables),
        count(tables.constants.chains),
        key_stride(tables.padded_operations + kTrials),
        keys(words.take(kKeyKinds * key_stride)),
        spare(words.take(tables.padded_operations)) {}

  // Once the listing is in its arrays.
  BODY void index() {
    fill(keys, kKeyKinds * key_stride, 0);
    for (int place = 0; place < count; ++place) {
      put(order[place], place);
    }
  }

  // Lists what a trial would change.
  BODY void find_edits(const Trial& trial, int cursor, Edits& edits) const {
    edits.count = edits.operations = 0;
    Mover movers[kLongestRun];
    const int moving = find_movers(trial, cursor, movers);
    for (int at = 0; at < moving; ++at) {
      add_edits(trial, cursor, movers[at], edits);
    }
  }

  // Makes the trial's listing the current one.
  BODY void apply(Edits& edits) {
    // The stretch of the list that changes, from which the edited chains are taken out.
    int first = count;
    int last = 0;
    for (int at = 0; at < edits.count; ++at) {
      const Edit& edit = edits.listed[at];
      const ChainRow& chain = tables.chains[edit.chain];
      first = smaller(first, smaller(edit.target, place_of[edit.chain]));
      last = larger(last, larger(edit.target, place_of[edit.chain] + 1));
      order[place_of[edit.chain]] = kNone;
      copy(edits.machine + edit.choices, chain.length, machine + chain.first);
      copy(edits.hold + edit.choices, chain.length, hold + chain.first);
    }
    sort_by_target(edits);
    copy(order + first, last - first, spare + first);
    // Then the stretch is filled again, with each edited chain in front of its target.
    int filled = first;
    const Edit* edit = edits.listed;
    const Edit* edits_end = edits.listed + edits.count;
    for (int place = first; place <= last; ++place) {
      for (; edit < edits_end && edit->target == place; ++edit) {
        put(edit->chain, filled++);
      }
      if (place == last || spare[place] == kNone) continue;
      if (filled != place) {
        put(spare[place], filled);
      }
      ++filled;
    }
  }

 private:
  static constexpr int kKeyKinds = kOfFamily - kOnMachine + 1;
  const Tables& tables;
  const int count, key_stride;
  int32_t* keys;  // [way to find a partner, places]
  int32_t* spare;

  BODY int32_t* keys_for(int partner) const {
    return keys + (partner - kOnMachine) * key_stride;
  }

  BODY void put(int chain, int place) {
    const ChainRow& row = tables.chains[chain];
    const int own = machine[row.first];
    order[place] = chain;
    place_of[chain] = place;
    const int number = tables.operations[row.first].first_machine + own;
    keys_for(kOnMachine)[place] = own == kChoose ? -1 - row.stage : number;
    keys_for(kAtStage)[place] = row.stage;
    keys_for(kOfFamily)[place] = row.kin;
  }

  // An insertion sort, which keeps the order of edits with one target.
  BODY static void sort_by_target(Edits& edits) {
    for (int at = 1; at < edits.count; ++at) {
      Edit* edit = edits.listed + at;
      for (; edit > edits.listed && edit[-1].target > edit->target; --edit) {
        trade(edit[-1], *edit);
      }
    }
  }

  // The first place from `since` on that is a `partner` to `place`, or kNone.
  BODY int next_like(int partner, int place, int since) const {
    if (partner == kAnyChain) return since < count ? since : kNone;
    const int32_t* own = keys_for(partner);
    for (; since < count; since += kWidth<V>) {
      if (const unsigned alike = lanes_set(load<V>(own + since) == own[place])) {
        const int found = since + first_set(alike);
        return found < count ? found : kNone;
      }
    }
    return kNone;
  }

  BODY int find_late_place(const Trial& trial, int early_place) const {
    if (trial.partner == kNoPartner || early_place < tables.constants.leading) {
      return kNone;
    }
    const int next = early_place + 1;
    const int distant = next_like(trial.partner, early_place, next + trial.distance);
    if (distant != kNone) return distant;
    return next_like(trial.partner, early_place, next);
  }

  BODY bool joins_run(int chain, const Mover* movers, int length) const {
    const ChainRow& row = tables.chains[chain];
    bool is_new_job = row.job != tables.chains[movers[0].partner].job;
    for (int at = 0; at < length; ++at) {
      is_new_job &= row.job != tables.chains[movers[at].chain].job;
    }
    return is_new_job && row.kin == tables.chains[movers[0].chain].kin;
  }

  // As `Site.movers`. Returns their number.
  BODY int find_movers(const Trial& trial, int cursor, Mover* movers) const {
    const int early_place = smaller(cursor + trial.offset, count - 1);
    const int late_place = find_late_place(trial, early_place);
    const int early = order[early_place];
    const int late = late_place == kNone ? early : order[late_place];
    if (tables.chains[early].job == tables.chains[late].job) {
      movers[0] = {early, kNone, true};
      return 1;
    }
    const bool may_depend =
        tables.chains[early].is_linked && tables.chains[late].is_linked;
    if (trial.movers == kBothMove && !may_depend) {
      movers[0] = {early, late, true};
      movers[1] = {late, early, false};
      return 2;
    }
    const bool goes_later = trial.movers == kEarlyMoves;
    movers[0] = goes_later ? Mover{early, late, true} : Mover{late, early, false};
    const int before = goes_later ? late_place : count;
    int place = place_of[movers[0].chain];
    int length = 1;
    for (; length < smaller(trial.run, +kLongestRun); ++length) {
      place = next_like(kOnMachine, place, place + 1);
      if (place == kNone || place >= before) break;
      if (!joins_run(order[place], movers, length)) break;
      movers[length] = {order[place], movers[0].partner, goes_later};
    }
    return length;
  }

  // The operation of the partner's job at the same stage, or kNone.
  BODY int mate_of(int operation, const Mover& mover) const {
    if (mover.partner == kNone) return kNone;
    const ChainRow& partner = tables.chains[mover.partner];
    const int stage = tables.operations[operation].stage;
    const int alongside = operation + partner.first - tables.chains[mover.chain].first;
    if (alongside >= 0 && alongside < tables.padded_operations) {
      const OperationRow& row = tables.operations[alongside];
      if (row.job == partner.job && row.stage == stage) return alongside;
    }
    return tables.operation_at.row(partner.job)[stage];
  }

  // The chains `first` to `last` of a job may go in front of the places `lowest` to
  // `highest`.
  struct Window {
    int first, last, lowest, highest;
  };

  BODY Window window_of(int cursor, const Mover& mover) const {
    if (mover.partner == kNone) {
      return {mover.chain, mover.chain, 0, count};
    }
    const ChainRow& own = tables.chains[mover.chain];
    const int front = larger(cursor, tables.constants.leading);
    const int latest_first =
        larger(own.first_of_job, own.last_of_job - kWidestWindow + 1);
    const int centred = mover.chain - kWidestWindow / 2;
    const int first = smaller(larger(centred, own.first_of_job), latest_first);
    const int last = smaller(own.last_of_job, first + kWidestWindow - 1);
    Window window{first, last, front, count};
    if (first > own.first_of_job) {
      window.lowest = larger(front, place_of[first - 1] + 1);
    } else {
      for (const int part : tables.parts.row(own.job)) {
        if (part == kNone) break;
        const int place = place_of[tables.operations[part].chain];
        window.lowest = larger(window.lowest, place + 1);
      }
    }
    if (window.last < own.last_of_job) {
      window.highest = place_of[window.last + 1];
    } else {
      for (const int assembly : tables.assemblies.row(own.job)) {
        if (assembly == kNone) break;
        window.highest = smaller(window.highest, place_of[assembly]);
      }
    }
    while (place_of[window.first] < front) {
      ++window.first;
    }
    return window;
  }

  // The place that a chain of the mover's job would like to go in front of.
  BODY int goal_of(int chain, const Trial& trial, const Mover& mover) const {
    const bool follows =
        chain < mover.chain ? trial.upstream_follows : trial.downstream_follows;
    if (mover.partner == kNone || (chain != mover.chain && !follows)) {
      return place_of[chain];
    }
    const int side = mover.goes_later ? trial.overtakes : 1 - trial.overtakes;
    const int mate =
        chain == mover.chain ? kNone : mate_of(tables.chains[chain].first, mover);
    if (mate != kNone) return place_of[tables.operations[mate].chain] + side;
    return place_of[chain] + place_of[mover.partner] + side - place_of[mover.chain];
  }

  // A job's chains keep their order, so each pushes those that are in its way.
  BODY void find_targets(const Trial& trial,
                         const Mover& mover,
                         const Window& window,
                         int* targets) const {
    if (mover.goes_later) {
      int reached = 0;
      for (int chain = window.first; chain <= window.last; ++chain) {
        const int goal = goal_of(chain, trial, mover);
        reached = larger(reached, larger(place_of[chain], goal));
        targets[chain - window.first] = smaller(reached, window.highest);
      }
    } else {
      int reached = count;
      for (int chain = window.last; chain >= window.first; --chain) {
        const int goal = goal_of(chain, trial, mover);
        reached = smaller(reached, smaller(place_of[chain], goal));
        targets[chain - window.first] = larger(reached, window.lowest);
      }
    }
  }

  // Lists one chain, with the new machines and holds of its operations.
  BODY void add_edit(int chain,
                     int target,
                     const Trial& trial,
                     const Mover& mover,
                     Edits& edits) const {
    edits.listed[edits.count++] = {chain, target, edits.operations, kNone};
    const ChainRow& row = tables.chains[chain];
    const int picked = row.length == 1 ? 0 : trial.pick % row.length;
    for (int at = 0; at < row.length; ++at) {
      const int operation = row.first + at;
      const bool is_picked = chain == mover.chain && at == picked;
      edits.machine[edits.operations] = new_machine(operation, is_picked, trial, mover);
      edits.hold[edits.operations] = new_hold(operation, is_picked, trial);
      ++edits.operations;
    }
  }

  // Lists the mover, and the chains of its job that go with it.
  BODY void add_edits(const Trial& trial,
                      int cursor,
                      const Mover& mover,
                      Edits& edits) const {
    const Window window = window_of(cursor, mover);
    int targets[kWidestWindow];
    find_targets(trial, mover, window, targets);
    for (int chain = window.first; chain <= window.last; ++chain) {
      const int* target = targets + (chain - window.first);
      const bool is_jumped = chain < window.last && target[1] == place_of[chain];
      const bool changes =
          chain == mover.chain || *target != place_of[chain] || is_jumped;
      if (changes) {
        add_edit(chain, *target, trial, mover, edits);
      }
    }
  }

  BODY int new_machine(int operation,
                       bool is_picked,
                       const Trial& trial,
                       const Mover& mover) const {
    const OperationRow& row = tables.operations[operation];
    const int rule = is_picked ? trial.machine_rule : trial.others_rule;
    if (rule == kKeepMachine || row.always_chooses || row.is_pinned) {
      return machine[operation];
    }
    if (rule == kOldMachine) return tables.old_machines.row(operation)[0];
    if (rule == kBestMachine || row.size > 1) return kChoose;
    int wish = kChoose;
    if (rule == kRandomMachine) {
      wish = (trial.pick >> kPickBits) % row.machines;
    } else if (const int mate = mate_of(operation, mover); mate != kNone) {
      wish = machine[mate];
    }
    return wish != kChoose && tables.duration(row, wish) >= 0 ? wish : kChoose;
  }

  BODY int new_hold(int operation, bool is_picked, const Trial& trial) const {
    const OperationRow& row = tables.operations[operation];
    const int old = hold[operation];
    if (trial.hold_rule == kKeepHold || row.is_pinned) return old;
    if (trial.hold_rule == kNoHold) return 0;
    if (trial.hold_rule == kAimedHold) return row.aim;
    const int nudged = (old > 0 ? old : row.aim) + trial.nudge;
    return is_picked ? smaller(larger(nudged, 0), tables.constants.horizon) : old;
  }
};

}  // namespace general
