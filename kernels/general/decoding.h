// Twin of decoding.py, one particle at a time.
#pragma once
#include "placing.h"

namespace general {

// As `placing_vectors` in decoding.py.
BODY size_t placing_vectors(const Tables& tables, const Extent& extent) {
  const size_t for_chain = extent.longest_chain * (3 + tables.old_machines.width);
  const size_t for_stage = 3 * extent.widest_stage;
  const size_t for_machines = 4 * tables.constants.machines + 3 * tables.ovens;
  const size_t for_ends = tables.padded_operations + 1;
  return for_ends + for_chain + for_stage + for_machines + tables.all_copies;
}

// As `_by_start` in decoding.py. `moment` is working memory.
BODY void sort_by_start(const Tables& tables,
                        const int32_t* order,
                        const int32_t* start,
                        int32_t* sorted,
                        int32_t* moment) {
  const int count = tables.constants.chains;
  for (int place = 0; place < count; ++place) {
    const bool leads = place < tables.constants.leading;
    const int operation = tables.chains[order[place]].first;
    moment[place] = leads ? -1 : start[operation];
    sorted[place] = place;
  }
  const auto is_sooner = [=](int a, int b) {
    const bool is_tie = moment[a] == moment[b];
    return is_tie ? a < b : moment[a] < moment[b];
  };
  sort_by(sorted, count, count / 3, is_sooner);
  for (int place = 0; place < tables.padded_operations; ++place) {
    sorted[place] = order[place < count ? sorted[place] : place];
  }
}

template <class C>
BODY void decode_particle(const C& call, int particle, int32_t* memory) {
  using arg = decode_listings_arg;
  using result = decode_listings_result;
  const Tables tables(call.in);
  const int width = tables.old_machines.width;
  const size_t count = tables.padded_operations;
  const size_t first = particle * count;
  const int32_t* order = call.in[arg::listing_order].ints() + first;
  int32_t* start = call.out[result::start].ints() + first;
  int32_t* end = call.out[result::end].ints() + first;
  int32_t* taken = call.out[result::taken].ints() + first * width;
  const Choices choices{call.out[result::machine].ints() + first,
                        call.in[arg::listing_hold].ints() + first,
                        call.in[arg::setup_biases].ints()[particle], 0};
  copy(call.in[arg::listing_machine].ints() + first, count, choices.machine);
  fill(start, count, 0);
  fill(end, count, 0);
  fill(taken, count * width, +kNone);

  Arena<int32_t> arena{memory};
  Placer<int32_t> placer(tables, extent_of<decode_listings_arg>(call), arena);
  Progress<int32_t> progress(tables, arena, arena);
  for (int place = 0; place < tables.constants.chains; ++place) {
    placer.place(progress, order[place], choices, true);
    const ChainRow& chain = tables.chains[order[place]];
    for (int at = 0; at < chain.length; ++at) {
      const int operation = chain.first + at;
      const int size = tables.operations[operation].size;
      int32_t* machines = taken + size_t(operation) * width;
      start[operation] = placer.spans[at].start;
      end[operation] = placer.spans[at].end;
      copy(placer.taken + at * width, size, machines);
      sort_ascending(machines, size, 1);
    }
  }
  const Score<int32_t> score =
      score_of(progress.totals, tables.constants, progress.free);
  int32_t* scores = call.out[result::score].ints();
  copy(score.measure, kMeasures, scores + particle * kMeasures);
  int32_t* by_start = call.out[result::by_start].ints() + first;
  sort_by_start(tables, order, start, by_start, arena.take(count));
}

}  // namespace general
