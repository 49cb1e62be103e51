// Twin of moves.py. A trial is kept as the few chains that it changes, and not as a
// whole listing.
#pragma once
#include "tables.h"

namespace general {

struct Edit {
  int32_t chain;
  int32_t target;   // the place that it goes in front of
  int32_t choices;  // where its operations' machines and holds begin in `Edits`
  int32_t next;     // for the annealer: the edit that follows at the same place
};

struct Edits {
  Edit* listed;
  int32_t* machine;
  int32_t* hold;
  int count, operations;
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
    for (int place = 0; place < count; ++place) put(order[place], place);
  }

  BODY void find_edits(const Trial& trial, int cursor, Edits& edits) const {
    edits.count = edits.operations = 0;
    Mover movers[kLongestRun];
    const int moving = find_movers(trial, cursor, movers);
    for (int at = 0; at < moving; ++at) add_edits(trial, cursor, movers[at], edits);
  }

  // Makes the trial's listing the current one.
  BODY void apply(Edits& edits) {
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
    int filled = first;
    const Edit* edit = edits.listed;
    for (int place = first; place <= last; ++place) {
      for (; edit < edits.listed + edits.count && edit->target == place; ++edit) {
        put(edit->chain, filled++);
      }
      if (place == last || spare[place] == kNone) continue;
      if (filled != place) put(spare[place], filled);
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
    keys_for(kOnMachine)[place] =
        own == kChoose ? -1 - row.stage
                       : tables.operations[row.first].first_machine + own;
    keys_for(kAtStage)[place] = row.stage;
    keys_for(kOfFamily)[place] = row.kin;
  }

  BODY static void sort_by_target(Edits& edits) {
    for (int at = 1; at < edits.count; ++at) {
      for (Edit* edit = edits.listed + at;
           edit > edits.listed && edit[-1].target > edit->target; --edit) {
        trade(edit[-1], *edit);
      }
    }
  }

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
    const int place =
        next_like(trial.partner, early_place, early_place + 1 + trial.distance);
    return place == kNone ? next_like(trial.partner, early_place, early_place + 1)
                          : place;
  }

  BODY bool joins_run(int chain, const Mover* movers, int length) const {
    const ChainRow& row = tables.chains[chain];
    bool is_new_job = row.job != tables.chains[movers[0].partner].job;
    for (int at = 0; at < length; ++at) {
      is_new_job &= row.job != tables.chains[movers[at].chain].job;
    }
    return is_new_job && row.kin == tables.chains[movers[0].chain].kin;
  }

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
      if (place == kNone || place >= before ||
          !joins_run(order[place], movers, length)) {
        break;
      }
      movers[length] = {order[place], movers[0].partner, goes_later};
    }
    return length;
  }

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
    const int first = smaller(larger(mover.chain - kWidestWindow / 2, own.first_of_job),
                              latest_first);
    Window window{first, smaller(own.last_of_job, first + kWidestWindow - 1), front,
                  count};
    if (first > own.first_of_job) {
      window.lowest = larger(front, place_of[first - 1] + 1);
    } else {
      for (const int part : tables.parts.row(own.job)) {
        if (part == kNone) break;
        window.lowest =
            larger(window.lowest, place_of[tables.operations[part].chain] + 1);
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
    while (place_of[window.first] < front) ++window.first;
    return window;
  }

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

  BODY void add_edits(const Trial& trial,
                      int cursor,
                      const Mover& mover,
                      Edits& edits) const {
    const Window window = window_of(cursor, mover);
    int targets[kWidestWindow];
    if (mover.goes_later) {
      int reached = 0;
      for (int chain = window.first; chain <= window.last; ++chain) {
        reached =
            larger(reached, larger(place_of[chain], goal_of(chain, trial, mover)));
        targets[chain - window.first] = smaller(reached, window.highest);
      }
    } else {
      int reached = count;
      for (int chain = window.last; chain >= window.first; --chain) {
        reached =
            smaller(reached, smaller(place_of[chain], goal_of(chain, trial, mover)));
        targets[chain - window.first] = larger(reached, window.lowest);
      }
    }
    for (int chain = window.first; chain <= window.last; ++chain) {
      const int* target = targets + (chain - window.first);
      const bool is_jumped = chain < window.last && target[1] == place_of[chain];
      if (chain != mover.chain && *target == place_of[chain] && !is_jumped) {
        continue;
      }
      edits.listed[edits.count++] = {chain, *target, edits.operations, kNone};
      const ChainRow& row = tables.chains[chain];
      for (int operation = row.first; operation < row.first + row.length; ++operation) {
        const bool is_picked =
            chain == mover.chain &&
            (row.length == 1 || operation == row.first + trial.pick % row.length);
        edits.machine[edits.operations] =
            new_machine(operation, is_picked, trial, mover);
        edits.hold[edits.operations++] = new_hold(operation, is_picked, trial);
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
      wish = (trial.pick >> 8) % row.machines;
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
