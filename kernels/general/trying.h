// Evaluates trials on a particle's listing, one in each lane, from the cursor on.
//
// All lanes walk the particle's own list together. A lane skips the chains that its
// trial has moved, and places them alone where they went. The walk stops early once
// every trial is too dear to be accepted.
#pragma once
#include "decoding.h"
#include "moves.h"

namespace general {

// Where a particle stands. Trials only read it.
template <class V>
struct Walker {
  Neighbourhood<V> listing;
  Booking* bookings;  // by chain
  int32_t* score;
  const float* weights;
};

// The trial that passes the test of acceptance most easily, of those so far.
struct Verdict {
  float excess = __builtin_inff();
  Edits edits;
  Score<int32_t> score;
};

template <class V>
class Trier {
 public:
  BODY static size_t vectors(const Tables& tables, const Extent& extent) {
    return 2 * placing_vectors(tables, extent);
  }

  // With room for the edits of so many trials. As `_words_of_trial` in annealing.py.
  BODY static size_t words(const Tables& tables, const Extent& extent, int trials) {
    const size_t for_edits =
        kLongestRun * (4 * kWidestWindow + 2 * extent.longest_route);
    const size_t for_walk =
        2 * (tables.padded_operations + 1) + 4 * tables.constants.machines;
    return for_walk + trials * for_edits;
  }

  BODY Trier(const Tables& tables,
             const Extent& extent,
             const Walker<V>& walker,
             int trials,
             Arena<V>& vectors,
             Arena<int32_t>& words)
      : tables(tables),
        current(walker.listing),
        bookings(walker.bookings),
        score(walker.score),
        weights(walker.weights),
        placer(tables, extent, vectors),
        at_cursor(tables, vectors, words),
        tried(tables, vectors, words),
        first_edit(words.take(tables.padded_operations + 1)),
        skipping(words.take(tables.padded_operations + 1)),
        all_edits(words.take_records<Edit>(trials * kMostEdits)),
        most_operations(kLongestRun * extent.longest_route),
        all_choices(words.take(2 * trials * most_operations)) {
    fill(first_edit, tables.padded_operations + 1, +kNone);
    fill(skipping, tables.padded_operations + 1, 0);
    for (int lane = 0; lane < kWidth<V>; ++lane) {
      lane_of(lane_bits, lane) = 1 << lane;
    }
  }

  BODY Booking booking_of(int chain) const {
    return book(tables, chain, current_choices());
  }

  // Moves the cursor on, and places the chains that it passes for good.
  BODY void advance_to(int place) {
    for (; cursor < place; ++cursor) {
      const int chain = current.order[cursor];
      place_chain(at_cursor, chain, bookings[chain], current_choices(), all<V>(-1));
    }
  }

  // `fields` is those of the first lane's trial, kTrials apart. Its edits go in place
  // `first`.
  BODY void try_moves(const int32_t* fields, int first, Verdict& easiest) {
    Trial trials[kWidth<V>];
    Edits edits[kWidth<V>];
    for (int lane = 0; lane < kWidth<V>; ++lane) {
      trials[lane] = trial_at(fields + lane);
      edits[lane] = edits_of(first + lane);
      current.find_edits(trials[lane], cursor, edits[lane]);
      mark(edits[lane], lane);
    }
    walk(trials);

    Score<V> scores = score_of(tried.totals, tables.constants, tried.free);
    for (int lane = 0; lane < kWidth<V>; ++lane) {
      Score<int32_t> own;
      for (int at = 0; at < kMeasures; ++at) {
        own.measure[at] = lane_of(scores.measure[at], lane);
      }
      const float excess = excess_of(own, trials[lane].allowance);
      if (lane_of(alive, lane) && excess < easiest.excess) {
        easiest = {excess, edits[lane], own};
      }
    }
  }

 private:
  static constexpr int kMostEdits = kLongestRun * kWidestWindow;
  static constexpr int kPlacesBetweenChecks = 64;

  const Tables& tables;
  const Neighbourhood<V>& current;
  const Booking* bookings;
  const int32_t* score;
  const float* weights;
  Placer<V> placer;
  Progress<V> at_cursor, tried;
  int32_t* first_edit;  // by place: the first of `all_edits` that goes in front of it
  int32_t* skipping;    // by place: a bit for each lane that has moved its chain
  Edit* all_edits;
  const int most_operations;
  int32_t* all_choices;
  V lane_bits;
  V alive;  // the lanes whose trials may still be accepted
  int cursor = 0;

  BODY Choices current_choices() const { return {current.machine, current.hold, 0, 0}; }
  BODY V lanes_in(int bits) const { return (lane_bits & bits) != 0; }

  BODY void place_chain(Progress<V>& progress,
                        int chain,
                        const Booking& booking,
                        const Choices& choices,
                        V lanes) {
    if (booking.flags & Booking::kIsNotPlain) {
      placer.place(progress, chain, choices, lanes);
    } else {
      placer.place_booked(progress, booking, lanes, lanes);
    }
  }

  BODY static Trial trial_at(const int32_t* scattered) {
    int32_t fields[kFields<Trial>];
    for (size_t field = 0; field < kFields<Trial>; ++field) {
      fields[field] = scattered[field * kTrials];
    }
    return load<Trial>(fields);
  }

  BODY Edits edits_of(int number) const {
    int32_t* machine = all_choices + 2 * number * most_operations;
    return {all_edits + number * kMostEdits, machine, machine + most_operations, 0, 0};
  }

  // Backwards, so that the edits at one place end up in their own order.
  BODY void mark(Edits& edits, int lane) {
    Edit* last = edits.listed + edits.count - 1;
    for (Edit* edit = last; edit >= edits.listed; --edit) {
      skipping[current.place_of[edit->chain]] |= 1 << lane;
      edit->next = first_edit[edit->target];
      first_edit[edit->target] = edit - all_edits;
    }
  }

  // Places the chains that trials have moved in front of `place`, each in its own lane.
  LARGE_BODY void place_edits_at(int place, const Trial* trials) {
    for (int at = first_edit[place]; at != kNone; at = all_edits[at].next) {
      const Edit& edit = all_edits[at];
      const int number = at / kMostEdits;
      const int lane = number % kWidth<V>;
      const Edits edits = edits_of(number);
      const int offset = edit.choices - tables.chains[edit.chain].first;
      const Choices choices{edits.machine + offset, edits.hold + offset,
                            trials[lane].setup_bias, lane};
      if (!lane_of(alive, lane)) continue;
      if (edits.machine[edit.choices] == kChoose) {
        placer.choose_in_lane(tried, edit.chain, choices);
      }
      const Booking booking = book(tables, edit.chain, choices);
      place_chain(tried, edit.chain, booking, choices, lanes_in(1 << lane));
    }
    first_edit[place] = kNone;
  }

  // Places plain chains that no trial has touched, until `last`. Returns where it had
  // to stop.
  LARGE_BODY int hurry(int place, int last) {
    // Copies, which the compiler can keep in registers.
    Progress<V> progress = tried;
    Placer<V> own_placer = placer;
    const V still_alive = alive;
    for (; place < last && first_edit[place] == kNone && !skipping[place]; ++place) {
      const Booking& booking = bookings[current.order[place]];
      if (booking.flags & Booking::kIsNotPlain) break;
      own_placer.place_booked(progress, booking, AllLanes{}, still_alive);
    }
    tried.totals = progress.totals;
    return place;
  }

  // The measures only grow along the list, so a trial that is over its allowance stays
  // over.
  template <class Floats>
  BODY void drop_hopeless(Floats allowances) {
    const Totals<V>& totals = tried.totals;
    const V cost = tables.constants.span_only ? totals.span : totals.cost;
    const V so_far[kMeasures] = {cost, totals.span, totals.setup, totals.job_ends};
    Floats rise{};
    for (int at = 0; at < kMeasures; ++at) {
      rise += weights[at] * to_float(so_far[at] - score[at]);
    }
    const auto may_pass = rise <= larger(allowances, Floats{});
    const auto is_feasible = totals.span <= tables.constants.horizon;
    alive = alive && may_pass && is_feasible;
  }

  // Walks the list from the cursor to its end, in all lanes at once.
  BODY void walk(const Trial* trials) {
    const int count = tables.constants.chains;
    decltype(to_float(V{})) allowances;
    for (int lane = 0; lane < kWidth<V>; ++lane) {
      lane_of(allowances, lane) = trials[lane].allowance;
    }
    tried.set_to(at_cursor, tables);
    alive = all<V>(-1);
    int place = cursor;
    while (place < count && lanes_set(alive)) {
      const int checkpoint = smaller(count, place + kPlacesBetweenChecks);
      while ((place = hurry(place, checkpoint)) < checkpoint) {
        if (first_edit[place] != kNone) {
          place_edits_at(place, trials);
        }
        const int chain = current.order[place];
        const V lanes = alive && lanes_in(~skipping[place]);
        if (lanes_set(lanes)) {
          place_chain(tried, chain, bookings[chain], current_choices(), lanes);
        }
        skipping[place++] = 0;
      }
      drop_hopeless(allowances);
    }
    place_edits_at(count, trials);
    fill(first_edit + place, count - place, +kNone);
    fill(skipping + place, count - place, 0);
  }

  // As `excess` in acceptance.py.
  BODY float excess_of(const Score<int32_t>& new_score, float allowance) const {
    if (new_score.measure[0] == kOverflow) return __builtin_inff();
    float rise = 0;
    bool changes = false;
    for (int measure = 0; measure < kMeasures; ++measure) {
      const int32_t change = new_score.measure[measure] - score[measure];
      rise += weights[measure] * float(change);
      changes |= change != 0;
    }
    return changes ? rise - allowance : 0;
  }
};

}  // namespace general
