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

// An ascending list of machine times, padded with INT32_MAX. Up to eight fit in a register; others live in memory.
struct ShortList {
  using Values = Vec<int32_t, 32>;
  Values values;
  explicit ShortList(int) : values(Values{} + INT32_MAX) {}
  int32_t at(int k) const { return values[k]; }
  void set(int k, int32_t value) { values[k] = value; }
  Values shifted() const { return __builtin_shufflevector(values, Values{} + INT32_MAX, 1, 2, 3, 4, 5, 6, 7, 8); }
  // Drops the first entry and inserts `value`, which is no smaller.
  void replace_first(int32_t value) { values = smaller(shifted(), larger(values, Values{} + value)); }
  // The same move as free.replace_first(end), made on the jobs beside it.
  void follow(const ShortList& free, int32_t end, int32_t job) {
    const Values first = {-1}, ahead = (free.values < end - (values < job)) | first;
    values = free.shifted() < end - (shifted() < job) ? shifted() : ahead ? Values{} + job : values;
  }
  int32_t widest_gap(const ShortList& other) const {
    Values gaps = values - other.values;
    gaps = larger(gaps, __builtin_shufflevector(gaps, gaps, 4, 5, 6, 7, 0, 1, 2, 3));
    gaps = larger(gaps, __builtin_shufflevector(gaps, gaps, 2, 3, 0, 1, 6, 7, 4, 5));
    return larger(gaps, __builtin_shufflevector(gaps, gaps, 1, 0, 3, 2, 5, 4, 7, 6))[0];
  }
};

struct LongList {
  std::vector<int32_t> values;
  explicit LongList(int size) : values(size + 1, INT32_MAX) {}
  int32_t at(int k) const { return values[k]; }
  void set(int k, int32_t value) { values[k] = value; }
  void replace_first(int32_t value) {
    for (size_t k = 0; k + 1 < values.size(); ++k) values[k] = std::min(values[k + 1], std::max(values[k], value));
  }
  void follow(const LongList& free, int32_t end, int32_t job) {
    size_t k = 0;
    for (; free.values[k + 1] < end + (values[k + 1] < job); ++k) values[k] = values[k + 1];
    values[k] = job;
  }
  int32_t widest_gap(const LongList& other) const {
    int32_t widest = 0;
    for (size_t k = 0; k < values.size(); ++k) widest = std::max(widest, values[k] - other.values[k]);
    return widest;
  }
};

template <class List>
void sweep_stage(const StageLists at, int count, int machines, bool may_swap, const float* tolerance) {
  // `rest` holds minus the time that each machine's unvisited operations still need, so it ascends too.
  List free(machines), occupant(machines), rest(machines), trial(machines);
  for (int k = 0; k < machines; ++k) free.set(k, 0), occupant.set(k, -1), rest.set(k, k < count ? -at.end[at.queue[k]] : 0);
  const auto price = [&](int a, int b) {
    const int32_t first = std::max(free.at(0), at.arrival[a]) + at.time[a];
    trial = free;
    trial.replace_first(first);
    const int32_t vacant = trial.at(0), second = std::max(vacant, at.arrival[b]) + at.time[b];
    trial.replace_first(second);
    return std::pair{std::max(trial.widest_gap(rest), std::max(first + at.tail[a], second + at.tail[b])), first + second - vacant};
  };
  int waiting = at.queue[0];
  rest.replace_first(-at.before[waiting]);
  for (int i = 0; i < count; ++i) {
    int job = waiting;
    if (i + 1 < count) {
      waiting = at.queue[i + 1];
      if (may_swap) {
        rest.replace_first(-at.before[waiting]);
        const auto swapped = price(waiting, job), kept = price(job, waiting);
        if (float(swapped.first - kept.first) + 0.5f * float(swapped.second - kept.second) < tolerance[i]) std::swap(job, waiting);
      }
    }
    const int32_t end = std::max(free.at(0), at.arrival[job]) + at.time[job];
    at.placed[i] = job, at.end[job] = end, at.before[job] = free.at(0);
    if (i >= machines) at.leaving[count - 1 - i + machines] = occupant.at(0);
    occupant.follow(free, end, job);
    free.replace_first(end);
  }
  for (int k = 0; k < machines; ++k)
    if (machines - 1 - k < count) at.leaving[machines - 1 - k] = occupant.at(k);
}

inline void resequence(const Call& call) {
  const auto& in = call.in;
  const int particles = in[2][0], stages = in[2][1], jobs = in[2][2], cells = stages * jobs;
  const int count = in[3].scalar(), rounds = in[6].scalar(), by_arrival = in[7].scalar();
  const float temperature = *in[5].floats();
  call.parallel(particles, particles > 2 ? int64_t{particles} * cells * rounds : 0, [&](int particle) {
    std::vector<int32_t> times(cells), ends(cells + 2 * jobs), before(cells);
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
        (machines <= 8 ? sweep_stage<ShortList> : sweep_stage<LongList>)(
            {&times[row], end - step * jobs, end + step * jobs, end, &before[row], &queues[row], placed + row, &leaving[row]},
            count, machines, pass > 0, tolerance.data());
      }
      if (pass % 2) continue;
      span = ends[cells + leaving[cells - jobs]];
      if (span < best_span) best_span = span, std::copy_n(placed, cells, best);
    }
  });
}
