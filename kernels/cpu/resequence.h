// Twin of resequence.resequence. One long chain beats sixteen short ones here, so it is scalar.
#pragma once
#include "call.h"

inline uint32_t mix(uint32_t x) {
  x = (x ^ x >> 16) * 0x7feb352du;
  x = (x ^ x >> 15) * 0x846ca68bu;
  return x ^ x >> 16;
}

inline float logistic(uint32_t bits) {
  const float pair[] = {float(int32_t(bits & 0xffff) + 1), float(0x10000 - int32_t(bits & 0xffff))};
  int32_t logs[2];
  std::memcpy(logs, pair, 8);
  return float(logs[0] - logs[1]);
}

struct StageLists {
  const int32_t* time;  // by job, like the next four
  const int32_t *arrival, *tail;
  int32_t *end, *before;
  const int32_t* queue;  // the order to try
  int32_t *placed, *leaving;
};

// Drops the first of an ascending list and inserts `value`.
inline void replace_first(const int32_t* __restrict list, int32_t* __restrict result, int size, int32_t value) {
  for (int k = 1; k < size; ++k) result[k - 1] = std::min(list[k], value), value = std::max(list[k], value);
  result[size - 1] = value;
}

template <int Fixed>
void sweep_stage(const StageLists& at, int count, int machines, bool may_swap, const float* tolerance, int32_t* spill) {
  if (Fixed) machines = Fixed;
  int32_t registers[6 * Fixed + 1];
  int32_t *free = Fixed ? registers : spill, *occupant = free + machines, *rest = occupant + machines;
  int32_t *once = rest + machines, *twice = once + machines, *spare = twice + machines;
  // `rest` holds minus the time that each machine's unvisited operations still need, so it ascends too.
  for (int k = 0; k < machines; ++k) free[k] = 0, occupant[k] = -1, rest[k] = k < count ? -at.end[at.queue[k]] : 0;
  const auto visit = [&](int job) {
    replace_first(rest, spare, machines, -at.before[job]);
    for (int k = 0; k < machines; ++k) rest[k] = spare[k];
  };
  const auto longest_path = [&](int a, int b) {
    const int32_t first = std::max(free[0], at.arrival[a]) + at.time[a];
    replace_first(free, once, machines, first);
    const int32_t second = std::max(once[0], at.arrival[b]) + at.time[b];
    replace_first(once, twice, machines, second);
    int32_t longest = std::max(first + at.tail[a], second + at.tail[b]);
    for (int k = 0; k < machines; ++k) longest = std::max(longest, twice[k] - rest[k]);
    return longest;
  };
  int waiting = at.queue[0];
  visit(waiting);
  for (int i = 0; i < count; ++i) {
    int job = waiting;
    if (i + 1 < count) {
      waiting = at.queue[i + 1];
      visit(waiting);
      const int32_t loss = longest_path(waiting, job) - longest_path(job, waiting);
      const int swap = (job ^ waiting) & -int(may_swap & (float(loss) < tolerance[i]));
      job ^= swap, waiting ^= swap;
    }
    const int32_t end = std::max(free[0], at.arrival[job]) + at.time[job];
    at.placed[i] = job, at.end[job] = end, at.before[job] = free[0];
    if (i >= machines) at.leaving[count - 1 - i + machines] = occupant[0];
    for (int k = 0; k < machines; ++k) {
      const int shifts = k + 1 < machines ? -int(free[k + 1] < end + (occupant[k + 1] < job)) : 0;
      const int stays = k ? -int(free[k] >= end + (occupant[k] < job)) : 0;
      occupant[k] = (occupant[k + (k + 1 < machines)] & shifts) | (occupant[k] & stays) | (job & ~(shifts | stays));
    }
    replace_first(free, spare, machines, end);
    for (int k = 0; k < machines; ++k) free[k] = spare[k];
  }
  for (int k = 0; k < machines; ++k)
    if (machines - 1 - k < count) at.leaving[machines - 1 - k] = occupant[k];
}

inline void resequence(const Call& call) {
  const auto& in = call.in;
  const int particles = in[2][0], stages = in[2][1], jobs = in[2][2], cells = stages * jobs;
  const int count = in[3].scalar(), rounds = in[6].scalar(), by_arrival = in[7].scalar(), slots = in[8].scalar();
  const float temperature = *in[5].floats();
  call.parallel(particles, particles > 2 ? int64_t{particles} * cells * rounds : 0, [&](int particle) {
    static constexpr decltype(&sweep_stage<0>) sweeps[] = {sweep_stage<0>, sweep_stage<1>, sweep_stage<2>,
                                                           sweep_stage<3>, sweep_stage<4>, sweep_stage<5>};
    std::vector<int32_t> times(cells), ends(cells + 2 * jobs), before(cells), spill(6 * slots);
    std::vector<float> tolerance(jobs);
    int32_t *placed = call.out[0].ints() + size_t(particle) * cells, *best = call.out[2].ints() + size_t(particle) * cells;
    int32_t &span = call.out[1].ints()[particle], &best_span = call.out[3].ints()[particle];
    std::copy_n(in[2].ints() + size_t(particle) * cells, cells, placed);
    std::vector<int32_t> queues(placed, placed + cells), leaving(queues);
    for (int i = 0; i < cells; ++i) times[i] = in[0].ints()[i % jobs * stages + i / jobs];
    best_span = INT32_MAX;
    for (int pass = 0; pass <= 2 * rounds; ++pass, queues.swap(leaving)) {
      const int step = pass % 2 ? -1 : 1;
      for (int i = 0, stage = pass % 2 ? stages - 1 : 0; i < stages; ++i, stage += step) {
        const uint32_t stream = mix(in[4].ints()[particle] + (pass * stages + i) * 0x9e3779b9u);
        for (int k = 0; k < count; ++k) tolerance[k] = temperature * logistic(mix(stream + k * 0x9e3779b9u));
        const int row = stage * jobs, machines = in[1].ints()[stage];
        int32_t* end = &ends[row + jobs];
        if (by_arrival && !pass && stage) std::reverse_copy(&leaving[row - jobs], &leaving[row - jobs] + count, &queues[row]);
        sweeps[machines <= 5 ? machines : 0](
            {&times[row], end - step * jobs, end + step * jobs, end, &before[row], &queues[row], placed + row, &leaving[row]},
            count, machines, pass > 0, tolerance.data(), spill.data());
      }
      if (pass % 2) continue;
      span = ends[cells + leaving[cells - jobs]];
      if (span < best_span) best_span = span, std::copy_n(placed, cells, best);
    }
  });
}
