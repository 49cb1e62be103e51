// Twin of sweeps.anneal_by_sweeps. One long chain beats sixteen short ones here, so it
// is scalar.
#pragma once
#include "../swarm/random.h"
#include "machine_list.h"

struct StageLists {
  int stage, count, machines;
  bool may_swap;
  const int32_t* time;  // by job, like the next three
  const int32_t *arrival, *tail;
  int32_t* end;
  const int32_t* queue;  // the order to try
  const float* tolerance;
  int32_t *placed, *leaving;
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
  const auto& in = call.in;
  const int stages = in[resequence_arg::sequences][1];
  const int jobs = in[resequence_arg::sequences][2];
  const int cells = stages * jobs;
  const int count = in[resequence_arg::count].scalar();
  const int rounds = in[resequence_arg::rounds].scalar();
  int32_t* times = arena.take(cells);
  int32_t* ends = arena.take(cells + 2 * jobs);
  int32_t* queues = arena.take(cells);
  int32_t* leaving = arena.take(cells);
  float* tolerance = reinterpret_cast<float*>(arena.take(jobs));
  int32_t* placed =
      call.out[resequence_result::sequences].ints() + size_t(particle) * cells;
  int32_t* best =
      call.out[resequence_result::best_sequences].ints() + size_t(particle) * cells;
  int32_t& span = call.out[resequence_result::spans].ints()[particle];
  int32_t& best_span = call.out[resequence_result::best_spans].ints()[particle];
  copy(in[resequence_arg::sequences].ints() + size_t(particle) * cells, cells, placed);
  copy(placed, cells, queues);
  copy(placed, cells, leaving);
  fill(ends, cells + 2 * jobs, 0);
  for (int stage = 0; stage < stages; ++stage) {
    for (int job = 0; job < jobs; ++job) {
      times[stage * jobs + job] =
          in[resequence_arg::times].ints()[job * stages + stage];
    }
  }
  best_span = INT32_MAX;
  for (int pass = 0; pass <= 2 * rounds; ++pass, trade(queues, leaving)) {
    const bool is_mirrored = pass % 2;
    const int step = is_mirrored ? -1 : 1;
    for (int i = 0; i < stages; ++i) {
      const int stage = is_mirrored ? stages - 1 - i : i;
      const uint32_t stream =
          fold(in[resequence_arg::streams].ints()[particle], pass * stages + i);
      for (int k = 0; k < count; ++k) {
        tolerance[k] = temperature * logistic(fold(stream, k));
      }
      const int row = stage * jobs;
      int32_t* end = &ends[row + jobs];
      const bool follows_arrivals = by_arrival && pass == 0 && stage > 0;
      for (int k = 0; k < count && follows_arrivals; ++k) {
        queues[row + k] = leaving[row - jobs + count - 1 - k];
      }
      const int machines = in[resequence_arg::machines].ints()[stage];
      const bool may_swap = pass > 0;
      const int32_t* arrival = end - step * jobs;
      const int32_t* tail = end + step * jobs;
      sweep_stage(StageLists{stage, count, machines, may_swap, &times[row], arrival,
                             tail, end, &queues[row], tolerance, placed + row,
                             &leaving[row]});
    }
    if (is_mirrored) continue;
    span = ends[cells + leaving[cells - jobs]];
    if (span < best_span) {
      best_span = span;
      copy(placed, cells, best);
    }
  }
}
