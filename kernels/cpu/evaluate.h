// Twins of the order evaluators in permutation.py and hybrid.py.
#pragma once
#include "call.h"

// Calls cost(job_at) for each block of orders, where job_at(i) is the i-th job of every lane.
template <class Cost>
void for_each_block(const Call& call, const Array& orders, int stages, Cost cost) {
  const int particles = orders[0], jobs = orders[1], count = blocks(particles, kLanes);
  call.parallel(count, int64_t{count} * jobs * stages / 2, [&](int block) {
    const int first = block * kLanes;
    const Ints rows = row_offsets(first, particles, jobs);
    const Ints costs = cost([&](int i) { return clamped(gather(orders.ints() + size_t(first) * jobs + i, rows), jobs); });
    std::memcpy(call.out[0].ints() + first, &costs, 4 * std::min(kLanes, particles - first));
  });
}

// A stage-major copy of the times in 16 bits, where AVX-512 looks them up far faster than it gathers.
class TimeTable {
 public:
  explicit TimeTable(const Array& times) : times_(times.ints()), stages_(times[1]) {
#ifdef __AVX512F__
    const int jobs = times[0];
    if (jobs > 256 || *std::max_element(times_, times_ + jobs * stages_) > UINT16_MAX) return;
    pairs_ = blocks(jobs, 64);
    narrow_.resize(stages_ * pairs_ * 64);
    for (int job = 0; job < jobs; ++job)
      for (int stage = 0; stage < stages_; ++stage) narrow_[stage * pairs_ * 64 + job] = times_[job * stages_ + stage];
#endif
  }

  Ints at(Ints job, int stage) const {
#ifdef __AVX512F__
    if (pairs_) {
      const uint16_t* row = narrow_.data() + stage * pairs_ * 64;
      const auto look = [&](int pair) {
        return (Ints)_mm512_maskz_permutex2var_epi16(0x55555555, _mm512_loadu_si512(row + 64 * pair), (__m512i)job,
                                                     _mm512_loadu_si512(row + 64 * pair + 32));
      };
      Ints time = look(0);
      for (int pair = 1; pair < pairs_; ++pair) time = job >= 64 * pair ? look(pair) : time;
      return time;
    }
#endif
    return gather(times_ + stage, job * stages_);
  }

 private:
  const int32_t* times_;
  int stages_, pairs_ = 0;
  std::vector<uint16_t> narrow_;
};

inline void permutation_makespan(const Call& call) {
  const int jobs = call.in[0][0], stages = call.in[0][1];
  const TimeTable times(call.in[0]);
  for_each_block(call, call.in[1], stages, [&](auto job_at) {
    Ints *free = scratch<Ints>(stages), end{};
    std::fill_n(free, stages, Ints{});
    for (int i = 0; i < jobs; ++i) {
      const Ints job = job_at(i);
      end = Ints{};
      for (int stage = 0; stage < stages; ++stage) free[stage] = end = larger(end, free[stage]) + times.at(job, stage);
    }
    return end;
  });
}

inline void line_cost(const Call& call) {
  const auto& in = call.in;
  const int32_t *release = in[1].ints(), *due = in[2].ints(), *weight = in[3].ints(), *family = in[4].ints(),
                *setups = in[5].ints();
  const int stages = in[0][1], families = in[5][1], count = in[7].scalar(), makespan = in[8].scalar();
  const TimeTable times(in[0]);
  for_each_block(call, in[6], stages, [&](auto job_at) {
    Ints *free = scratch<Ints>(stages), end{}, cost{}, previous = Ints{} + (families - 1);
    std::fill_n(free, stages, Ints{});
    for (int i = 0; i < count; ++i) {
      const Ints job = job_at(i), next = families > 1 ? gather(family, job) : Ints{}, change = previous * families + next;
      end = gather(release, job);
      for (int stage = 0; stage < stages; ++stage) {
        if (families > 1) free[stage] += gather(setups + size_t(stage) * families * families, change);
        free[stage] = end = larger(end, free[stage]) + times.at(job, stage);
      }
      previous = next;
      if (makespan) continue;
      cost += __builtin_convertvector((Floats)gather(weight, job) * to_float(larger(end - gather(due, job), Ints{})), Ints);
    }
    return makespan ? end : cost;
  });
}

// One stage. An entry is end << shift | job + 1, so sorting the machines also sorts the next stage's queue.
// With `Idle` it returns how long the machines waited for their jobs.
template <class V, int Fixed, bool Idle>
Ints pass_stage(const TimeTable& times, int stage, int machines, int count, int shift, V* queue, V* spill) {
  V registers[Fixed + 1], idle{};
  V* busy = Fixed ? registers : spill;
  if (Fixed) machines = Fixed;
  const V tag = V{} + ((1 << shift) - 1);
  std::fill_n(busy, machines, V{});
  for (int i = 0; i < count; ++i) {
    const V job = queue[i] & tag, leaving = busy[0], start = larger(queue[i], leaving) & ~tag;
    const V time = __builtin_convertvector(times.at(__builtin_convertvector(job, Ints) - 1, stage), V);
    V entry = start + (time << shift | job);
    if (Idle) idle += (start - (leaving & ~tag)) >> shift;
    for (int k = 1; k < machines; ++k) busy[k - 1] = smaller(busy[k], entry), entry = larger(busy[k], entry);
    busy[machines - 1] = entry;
    if (i >= machines) queue[i - machines] = leaving;
  }
  for (int k = std::max(0, machines - count); k < machines; ++k) queue[count - machines + k] = busy[k];
  return __builtin_convertvector(idle, Ints);
}

template <class V, bool Idle>
auto pass_for(int machines) {
  static constexpr decltype(&pass_stage<V, 0, Idle>) passes[] = {pass_stage<V, 0, Idle>, pass_stage<V, 1, Idle>,
                                                                 pass_stage<V, 2, Idle>, pass_stage<V, 3, Idle>,
                                                                 pass_stage<V, 4, Idle>, pass_stage<V, 5, Idle>};
  return passes[machines <= 5 ? machines : 0];
}

// Calls work(entry, shift) with the narrowest kind of entry that holds every end time.
template <class Work>
void with_entries(const Array& times, Work work) {
  const int cells = times[0] * times[1], shift = 32 - __builtin_clz(times[0]);
  uint64_t total = 0;
  for (int i = 0; i < cells; ++i) total += uint32_t(times.ints()[i]);
  if (total >> (32 - shift)) work(Vec<uint64_t, 8 * kLanes>{}, shift);
  else work(Vec<uint32_t>{}, shift);
}

inline void hybrid_makespan(const Call& call) {
  const int stages = call.in[0][1], count = call.in[3].scalar(), slots = call.in[4].scalar();
  const TimeTable times(call.in[0]);
  with_entries(call.in[0], [&](auto entry, int shift) {
    using V = decltype(entry);
    for_each_block(call, call.in[2], stages, [&](auto job_at) {
      V* queue = scratch<V>(count + slots);
      for (int i = 0; i < count; ++i) queue[i] = __builtin_convertvector(job_at(i) + 1, V);
      for (int stage = 0; stage < stages; ++stage) {
        const int machines = std::clamp(call.in[1].ints()[stage], 1, slots);
        pass_for<V, false>(machines)(times, stage, machines, count, shift, queue, queue + count);
      }
      return __builtin_convertvector(queue[count - 1] >> shift, Ints);
    });
  });
}

inline void idle_at_ends(const Call& call) {
  const int jobs = call.in[0][0], stages = call.in[0][1], particles = call.in[2][0];
  const int count = call.in[3].scalar(), ends = call.in[4].scalar(), slots = call.in[6].scalar();
  const TimeTable times(call.in[0]);
  int32_t* idle = call.out[0].ints();
  std::fill_n(idle, size_t(stages) * particles, 0);
  with_entries(call.in[0], [&](auto entry, int shift) {
    using V = decltype(entry);
    V* queue = scratch<V>(ends + slots);
    for (int first = 0; first < particles; first += kLanes)
      for (const bool mirrored : {false, true}) {
        const int32_t* orders = call.in[2].ints() + size_t(first) * jobs;
        const Ints rows = row_offsets(first, particles, jobs);
        for (int i = 0; i < ends; ++i)
          queue[i] = __builtin_convertvector(clamped(gather(orders + (mirrored ? count - 1 - i : i), rows), jobs) + 1, V);
        for (int i = 0; i < stages; ++i) {
          const int stage = mirrored ? stages - 1 - i : i, machines = std::clamp(call.in[1].ints()[stage], 1, slots);
          const Ints waited = pass_for<V, true>(machines)(times, stage, machines, ends, shift, queue, queue + ends);
          for (int lane = 0; lane < std::min(kLanes, particles - first); ++lane)
            idle[size_t(stage) * particles + first + lane] += waited[lane];
        }
      }
  });
}
