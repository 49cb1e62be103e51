// Twin of sweeps.anneal_by_sweeps. One long chain beats sixteen short ones here, so it
// is scalar.
#pragma once
#include "../swarm/random.h"
#include "machine_list.h"

// One stage in one pass.
struct StageLists {
  int stage, count, machines;
  bool may_swap;
  const int32_t* time;  // by job, like the next three
  const int32_t* arrival;
  const int32_t* tail;
  int32_t* end;
  const int32_t* queue;  // the order to try
  const float* tolerance;
  int32_t* placed;   // the order in which the jobs took machines
  int32_t* leaving;  // the next pass's queue
};

// `resequence` and `repack` begin with the same arguments, and have the same results.
static_assert(int(resequence_arg::rounds) == int(repack_arg::rounds));

template <class C, class SweepStage>
BODY void anneal_by_sweeps(const C& call,
                           int particle,
                           Arena<int32_t>& arena,
                           float temperature,
                           bool by_arrival,
                           SweepStage sweep_stage) {
  using Arg = resequence_arg;
  using Result = resequence_result;
  const int stages = call.in[Arg::sequences][1];
  const int jobs = call.in[Arg::sequences][2];
  const int cells = stages * jobs;
  const int count = call.in[Arg::count].scalar();
  const int rounds = call.in[Arg::rounds].scalar();
  const uint32_t own_stream = call.in[Arg::streams].ints()[particle];
  const int32_t* times_by_job = call.in[Arg::times].ints();
  const auto own_part = [&](Array array) {
    return array.ints() + size_t(particle) * cells;
  };
  int32_t* placed = own_part(call.out[Result::sequences]);
  int32_t* best = own_part(call.out[Result::best_sequences]);
  int32_t& span = call.out[Result::spans].ints()[particle];
  int32_t& best_span = call.out[Result::best_spans].ints()[particle];

  int32_t* times = arena.take(cells);
  int32_t* ends = arena.take(cells + 2 * jobs);  // with a row of zeros at each end
  int32_t* queues = arena.take(cells);
  int32_t* leaving = arena.take(cells);
  float* tolerance = arena.take_records<float>(jobs);
  copy(own_part(call.in[Arg::sequences]), cells, placed);
  copy(placed, cells, queues);
  copy(placed, cells, leaving);
  fill(ends, cells + 2 * jobs, 0);
  for (int stage = 0; stage < stages; ++stage) {
    for (int job = 0; job < jobs; ++job) {
      times[stage * jobs + job] = times_by_job[job * stages + stage];
    }
  }

  best_span = INT32_MAX;
  for (int pass = 0; pass <= 2 * rounds; ++pass, trade(queues, leaving)) {
    const bool is_mirrored = pass % 2;
    const int step = is_mirrored ? -1 : 1;
    for (int i = 0; i < stages; ++i) {
      const int stage = is_mirrored ? stages - 1 - i : i;
      const uint32_t stream = fold(own_stream, pass * stages + i);
      for (int k = 0; k < count; ++k) {
        tolerance[k] = temperature * logistic(fold(stream, k));
      }
      const int row = stage * jobs;
      int32_t* end = &ends[row + jobs];
      const bool follows_arrivals = by_arrival && pass == 0 && stage > 0;
      for (int k = 0; k < count && follows_arrivals; ++k) {
        queues[row + k] = leaving[row - jobs + count - 1 - k];
      }
      StageLists lists;
      lists.stage = stage;
      lists.count = count;
      lists.machines = call.in[Arg::machines].ints()[stage];
      lists.may_swap = pass > 0;
      lists.time = times + row;
      lists.arrival = end - step * jobs;
      lists.tail = end + step * jobs;
      lists.end = end;
      lists.queue = queues + row;
      lists.tolerance = tolerance;
      lists.placed = placed + row;
      lists.leaving = leaving + row;
      sweep_stage(lists);
    }
    if (is_mirrored) continue;
    const int last_to_end = leaving[cells - jobs];
    span = ends[cells + last_to_end];
    if (span < best_span) {
      best_span = span;
      copy(placed, cells, best);
    }
  }
}
