// Twin of annealing.py, one particle at a time, with a trial in each lane.
#pragma once
#include "decoding.h"
#include "moves.h"

namespace general {

template <class V, class C>
class Annealer {
 public:
  BODY static Extent extent_of(const C& call) {
    return {call.in[arg::longest_chain].scalar(), call.in[arg::longest_route].scalar(),
            call.in[arg::widest_stage].scalar()};
  }
  BODY static size_t vectors(const Tables& tables, const Extent& extent) {
    return 2 * placing_vectors(tables, extent);
  }
  BODY static size_t words(const Tables& tables, const Extent& extent) {
    const size_t for_trial = kLongestRun * (4 * kWidestWindow + 2 * extent.longest_route);
    return 16 * (tables.padded_operations + kTrials) + kTrials * for_trial +
           4 * tables.constants.machines;
  }

  BODY Annealer(const C& call, const Tables& tables, int particle, Arena<V>& vectors,
                Arena<int32_t>& words)
      : call(call),
        tables(tables),
        particle(particle),
        current(tables, copied(arg::listing_order, result::listing_order),
                copied(arg::listing_machine, result::listing_machine),
                copied(arg::listing_hold, result::listing_hold), words),
        placer(tables, extent_of(call), vectors),
        at_cursor(tables, vectors, words),
        tried(tables, vectors, words),
        bookings(
            reinterpret_cast<Booking*>(words.take(sizeof(Booking) / 4 * tables.padded_operations))),
        first_edit(words.take(tables.padded_operations + 1)),
        skipping(words.take(tables.padded_operations + 1)),
        all_edits(reinterpret_cast<Edit*>(words.take(4 * kTrials * kMostEdits))),
        most_operations(kLongestRun * extent_of(call).longest_route),
        all_choices(words.take(2 * kTrials * most_operations)),
        score(call.out[result::score].ints() + particle * kMeasures),
        best_score(call.out[result::best_score].ints() + particle * kMeasures) {
    fill(first_edit, tables.padded_operations + 1, +kNone);
    fill(skipping, tables.padded_operations + 1, 0);
    copy(call.in[arg::scores].ints() + particle * kMeasures, kMeasures, score);
    copy(score, kMeasures, best_score);
    for (int lane = 0; lane < kWidth<V>; ++lane) {
      lane_of(lane_bits, lane) = 1 << lane;
    }
    for (int chain = 0; chain < tables.constants.chains; ++chain) book(chain);
  }

  BODY void run() {
    const Array cursors = call.in[arg::cursors];
    for (int step = 0; step < cursors[0] && tables.constants.chains; ++step) {
      for (; cursor < cursors.ints()[step]; ++cursor) {
        const int chain = current.order[cursor];
        place_chain(at_cursor, chain, bookings[chain], current_choices(), all<V>(-1));
      }
      least_excess = __builtin_inff();
      for (int first = 0; first < kTrials; first += kWidth<V>) {
        try_moves(step, first);
      }
      if (least_excess <= 0) accept();
    }
    if (is_at_best) save_best();
  }

 private:
  using arg = anneal_listings_arg;
  using result = anneal_listings_result;
  static constexpr int kMostEdits = kLongestRun * kWidestWindow;
  static constexpr int kPlacesBetweenChecks = 64;

  const C& call;
  const Tables& tables;
  const int particle;
  Neighbourhood<V> current;
  Placer<V> placer;
  Progress<V> at_cursor, tried;
  Booking* bookings;    // by chain, for the current listing
  int32_t* first_edit;  // by place: the first of those that go in front of it, in `all_edits`
  int32_t* skipping;    // by place: a bit for each lane that has moved its chain
  Edit* all_edits;
  const int most_operations;
  int32_t* all_choices;
  int32_t* score;
  int32_t* best_score;
  V lane_bits;
  V alive;  // the lanes whose trials may still be accepted
  int cursor = 0;
  bool is_at_best = true;  // the best listing is saved only when the particle leaves it
  float least_excess;
  Edits chosen;
  Score<int32_t> chosen_score;

  BODY int32_t* own_row(Array array) const {
    return array.ints() + size_t(particle) * tables.padded_operations;
  }

  BODY int32_t* copied(int input, int output) const {
    copy(own_row(call.in[input]), tables.padded_operations, own_row(call.out[output]));
    return own_row(call.out[output]);
  }

  BODY Choices current_choices() const { return {current.machine, current.hold, 0, 0}; }

  BODY V lanes_in(int bits) const { return (lane_bits & bits) != 0; }

  BODY void book(int chain) { bookings[chain] = placer.book(chain, current_choices()); }

  BODY void place_chain(Progress<V>& progress, int chain, const Booking& booking,
                        const Choices& choices, V lanes) {
    if (booking.flags & Booking::kIsNotPlain) {
      placer.place(progress, chain, choices, lanes);
    } else {
      placer.place_booked(progress, booking, lanes, lanes);
    }
  }

  BODY Trial trial_at(int step, int number) const {
    const Array trials = call.in[arg::trials];
    const size_t block = (size_t(particle) * trials[1] + step) * trials[2] * kTrials;
    int32_t fields[sizeof(Trial) / 4];
    for (size_t field = 0; field < sizeof(Trial) / 4; ++field) {
      fields[field] = trials.ints()[block + field * kTrials + number];
    }
    return load<Trial>(fields);
  }

  BODY Edits edits_of(int number) const {
    int32_t* machine = all_choices + 2 * number * most_operations;
    return {all_edits + number * kMostEdits, machine, machine + most_operations, 0, 0};
  }

  // Backwards, so that the edits at one place end up in their own order.
  BODY void mark(Edits& edits, int lane) {
    for (Edit* edit = edits.listed + edits.count - 1; edit >= edits.listed; --edit) {
      skipping[current.place_of[edit->chain]] |= 1 << lane;
      edit->next = first_edit[edit->target];
      first_edit[edit->target] = edit - all_edits;
    }
  }

  LARGE_BODY void place_edits_at(int place, const Trial* trials) {
    for (int at = first_edit[place]; at != kNone; at = all_edits[at].next) {
      const Edit& edit = all_edits[at];
      const int number = at / kMostEdits;
      const int lane = number % kWidth<V>;
      const Edits edits = edits_of(number);
      const int offset = edit.choices - tables.chains[edit.chain].first;
      const Choices choices{edits.machine + offset, edits.hold + offset, trials[lane].setup_bias,
                            lane};
      if (lane_of(alive, lane)) {
        if (edits.machine[edit.choices] == kChoose) {
          placer.choose_in_lane(tried, edit.chain, choices);
        }
        place_chain(tried, edit.chain, placer.book(edit.chain, choices), choices,
                    lanes_in(1 << lane));
      }
    }
    first_edit[place] = kNone;
  }

  // Places plain chains that no trial has touched, until `last`. Returns where it had to stop.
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

  // The measures only grow along the list, so a trial that is over its allowance stays over.
  template <class Floats>
  BODY void drop_hopeless(Floats allowances) {
    const float* weights = call.in[arg::weights].floats();
    const Totals<V>& totals = tried.totals;
    const V cost = tables.constants.span_only ? totals.span : totals.cost;
    const V so_far[kMeasures] = {cost, totals.span, totals.setup, totals.job_ends};
    Floats rise{};
    for (int at = 0; at < kMeasures; ++at) {
      rise += weights[at] * to_float(so_far[at] - score[at]);
    }
    alive =
        alive && rise <= larger(allowances, Floats{}) && totals.span <= tables.constants.horizon;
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
        if (first_edit[place] != kNone) place_edits_at(place, trials);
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
    const float* weights = call.in[arg::weights].floats();
    float rise = 0;
    bool changes = false;
    for (int measure = 0; measure < kMeasures; ++measure) {
      rise += weights[measure] * float(new_score.measure[measure] - score[measure]);
      changes |= new_score.measure[measure] != score[measure];
    }
    return changes ? rise - allowance : 0;
  }

  BODY void try_moves(int step, int first) {
    Trial trials[kWidth<V>];
    Edits edits[kWidth<V>];
    for (int lane = 0; lane < kWidth<V>; ++lane) {
      trials[lane] = trial_at(step, first + lane);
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
      if (lane_of(alive, lane) && excess < least_excess) {
        least_excess = excess;
        chosen = edits[lane];
        chosen_score = own;
      }
    }
  }

  // As `better` in acceptance.py.
  BODY bool beats_best(const Score<int32_t>& new_score) const {
    for (int at = 0; at < kRanked; ++at) {
      if (new_score.measure[at] != best_score[at]) {
        return new_score.measure[at] < best_score[at];
      }
    }
    return false;
  }

  BODY void save_best() {
    const size_t count = tables.padded_operations;
    copy(current.order, count, own_row(call.out[result::best_listing_order]));
    copy(current.machine, count, own_row(call.out[result::best_listing_machine]));
    copy(current.hold, count, own_row(call.out[result::best_listing_hold]));
  }

  BODY void accept() {
    const bool is_best = beats_best(chosen_score);
    if (is_at_best && !is_best) save_best();
    is_at_best = is_best;
    current.apply(chosen);
    for (int at = 0; at < chosen.count; ++at) book(chosen.listed[at].chain);
    copy(chosen_score.measure, kMeasures, score);
    if (is_best) copy(score, kMeasures, best_score);
  }
};

}  // namespace general
