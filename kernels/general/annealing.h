// Twin of annealing.py, one particle at a time, with a trial in each SIMD lane.
#pragma once
#include "trying.h"

namespace general {

// One particle's listing and scores, which all its trials share.
template <class V, class C>
class Annealer {
 public:
  Walker<V> walker;

  // As `_words_of_walker` in annealing.py.
  BODY static size_t words(const Tables& tables) {
    return 16 * (tables.padded_operations + kTrials);
  }

  // It writes nothing until `begin`.
  BODY Annealer(const C& call,
                const Tables& tables,
                int particle,
                Arena<int32_t>& words)
      : walker{Neighbourhood<V>(tables,
                                row_of(call.out[result::listing_order], particle),
                                row_of(call.out[result::listing_machine], particle),
                                row_of(call.out[result::listing_hold], particle),
                                words),
               words.take_records<Booking>(tables.padded_operations),
               row_of(call.out[result::score], particle),
               call.in[arg::weights].floats()},
        call(call),
        tables(tables),
        particle(particle),
        best_score(row_of(call.out[result::best_score], particle)),
        is_at_best(words.take(1)) {}

  BODY int steps() const {
    return tables.constants.chains ? call.in[arg::cursors][0] : 0;
  }
  BODY int cursor_at(int step) const { return call.in[arg::cursors].ints()[step]; }

  // [fields of Trial, kTrials].
  BODY const int32_t* trials_at(int step) const {
    const Array trials = call.in[arg::trials];
    const int all_steps = trials[1];
    const int fields = trials[2];
    const size_t turn = size_t(particle) * all_steps + step;
    return trials.ints() + turn * fields * kTrials;
  }

  // Copies the particle in.
  LARGE_BODY void begin(const Trier<V>& trier) {
    Neighbourhood<V>& listing = walker.listing;
    const size_t count = tables.padded_operations;
    const auto own = [&](int which) {
      return row_of(call.in[which], particle);
    };
    copy(own(arg::listing_order), count, listing.order);
    copy(own(arg::listing_machine), count, listing.machine);
    copy(own(arg::listing_hold), count, listing.hold);
    listing.index();
    copy(own(arg::scores), kMeasures, walker.score);
    copy(walker.score, kMeasures, best_score);
    *is_at_best = true;
    for (int chain = 0; chain < tables.constants.chains; ++chain) {
      walker.bookings[chain] = trier.booking_of(chain);
    }
  }

  // Moves the particle to the chosen trial's listing.
  LARGE_BODY void accept(Verdict& chosen, const Trier<V>& trier) {
    const bool is_best = beats_best(chosen.score);
    if (*is_at_best && !is_best) save_best();
    *is_at_best = is_best;
    walker.listing.apply(chosen.edits);
    for (int at = 0; at < chosen.edits.count; ++at) {
      const int chain = chosen.edits.listed[at].chain;
      walker.bookings[chain] = trier.booking_of(chain);
    }
    copy(chosen.score.measure, kMeasures, walker.score);
    if (is_best) copy(walker.score, kMeasures, best_score);
  }

  BODY void finish() {
    if (*is_at_best) save_best();
  }

 private:
  using arg = anneal_listings_arg;
  using result = anneal_listings_result;

  const C& call;
  const Tables& tables;
  const int particle;
  int32_t* best_score;
  int32_t* is_at_best;  // the best listing is saved only when the particle leaves it

  BODY static int32_t* row_of(Array array, int particle) {
    return array.ints() + size_t(particle) * array[1];
  }

  // As `better` in acceptance.py.
  BODY bool beats_best(const Score<int32_t>& new_score) const {
    for (int at = 0; at < kRanked; ++at) {
      const int32_t measure = new_score.measure[at];
      if (measure != best_score[at]) return measure < best_score[at];
    }
    return false;
  }

  BODY void save_best() {
    const Neighbourhood<V>& listing = walker.listing;
    const size_t count = tables.padded_operations;
    const auto own = [&](int which) {
      return row_of(call.out[which], particle);
    };
    copy(listing.order, count, own(result::best_listing_order));
    copy(listing.machine, count, own(result::best_listing_machine));
    copy(listing.hold, count, own(result::best_listing_hold));
  }
};

template <class V, class C>
BODY void anneal_in_lanes(const C& call,
                          const Tables& tables,
                          int particle,
                          Arena<V> vectors,
                          Arena<int32_t> words) {
  Annealer<V, C> annealer(call, tables, particle, words);
  const Extent extent = extent_of<anneal_listings_arg>(call);
  Trier<V> trier(tables, extent, annealer.walker, kTrials, vectors, words);
  annealer.begin(trier);
  for (int step = 0; step < annealer.steps(); ++step) {
    trier.advance_to(annealer.cursor_at(step));
    Verdict easiest;
    for (int first = 0; first < kTrials; first += kWidth<V>) {
      trier.try_moves(annealer.trials_at(step) + first, first, easiest);
    }
    if (easiest.excess <= 0) {
      annealer.accept(easiest, trier);
    }
  }
  annealer.finish();
}

}  // namespace general
