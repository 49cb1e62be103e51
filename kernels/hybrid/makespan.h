// Twins of makespan.py.
#pragma once
#include "../native/orders.h"

// One stage. An entry is end << shift | job + 1, so sorting the machines also sorts the
// next stage's queue. With `Idle` it returns how long the machines waited for their
// jobs.
template <class V, int Fixed, bool Idle>
Ints pass_stage(const TimeTable& times,
                int stage,
                int machines,
                int count,
                int shift,
                V* queue,
                V* spill) {
  V registers[Fixed + 1], idle{};
  V* busy = Fixed ? registers : spill;
  if (Fixed) machines = Fixed;
  const V tag = V{} + ((1 << shift) - 1);
  std::fill_n(busy, machines, V{});
  for (int i = 0; i < count; ++i) {
    const V job = queue[i] & tag;
    const V leaving = busy[0];
    const V start = larger(queue[i], leaving) & ~tag;
    const V time = __builtin_convertvector(
        times.at(__builtin_convertvector(job, Ints) - 1, stage), V);
    V entry = start + (time << shift | job);
    if (Idle) idle += (start - (leaving & ~tag)) >> shift;
    for (int k = 1; k < machines; ++k) {
      busy[k - 1] = smaller(busy[k], entry);
      entry = larger(busy[k], entry);
    }
    busy[machines - 1] = entry;
    if (i >= machines) queue[i - machines] = leaving;
  }
  for (int k = std::max(0, machines - count); k < machines; ++k) {
    queue[count - machines + k] = busy[k];
  }
  return __builtin_convertvector(idle, Ints);
}

template <class V, bool Idle>
auto pass_for(int machines) {
  static constexpr decltype(&pass_stage<V, 0, Idle>) passes[] = {
      pass_stage<V, 0, Idle>, pass_stage<V, 1, Idle>, pass_stage<V, 2, Idle>,
      pass_stage<V, 3, Idle>, pass_stage<V, 4, Idle>, pass_stage<V, 5, Idle>};
  return passes[machines <= 5 ? machines : 0];
}

// Calls work(entry, shift) with the narrowest kind of entry that holds every end time.
template <class Work>
void with_entries(const Array& times, Work work) {
  const int cells = times[0] * times[1];
  const int shift = 32 - __builtin_clz(times[0]);
  uint64_t total = 0;
  for (int i = 0; i < cells; ++i) total += uint32_t(times.ints()[i]);
  if (total >> (32 - shift)) {
    work(Vec<uint64_t, 8 * kLanes>{}, shift);
  } else {
    work(Vec<uint32_t>{}, shift);
  }
}

inline void hybrid_makespan(const Call& call) {
  const int stages = call.in[hybrid_makespan_arg::times][1];
  const int count = call.in[hybrid_makespan_arg::count].scalar();
  const int slots = call.in[hybrid_makespan_arg::slots].scalar();
  const TimeTable times(call.in[hybrid_makespan_arg::times]);
  with_entries(call.in[hybrid_makespan_arg::times], [&](auto entry, int shift) {
    using V = decltype(entry);
    for_each_block(
        call, call.in[hybrid_makespan_arg::orders], stages, [&](auto job_at) {
          V* queue = scratch<V>(count + slots);
          for (int i = 0; i < count; ++i) {
            queue[i] = __builtin_convertvector(job_at(i) + 1, V);
          }
          for (int stage = 0; stage < stages; ++stage) {
            const int machines = std::clamp(
                call.in[hybrid_makespan_arg::machines].ints()[stage], 1, slots);
            pass_for<V, false>(machines)(times, stage, machines, count, shift, queue,
                                         queue + count);
          }
          return __builtin_convertvector(queue[count - 1] >> shift, Ints);
        });
  });
}

inline void idle_at_ends(const Call& call) {
  const int jobs = call.in[idle_at_ends_arg::times][0];
  const int stages = call.in[idle_at_ends_arg::times][1];
  const int particles = call.in[idle_at_ends_arg::orders][0];
  const int count = call.in[idle_at_ends_arg::count].scalar();
  const int ends = call.in[idle_at_ends_arg::ends].scalar();
  const int slots = call.in[idle_at_ends_arg::slots].scalar();
  const TimeTable times(call.in[idle_at_ends_arg::times]);
  int32_t* idle = call.out[idle_at_ends_result::idle].ints();
  std::fill_n(idle, size_t(stages) * particles, 0);
  with_entries(call.in[idle_at_ends_arg::times], [&](auto entry, int shift) {
    using V = decltype(entry);
    V* queue = scratch<V>(ends + slots);
    for (int first = 0; first < particles; first += kLanes) {
      for (const bool mirrored : {false, true}) {
        const int32_t* orders =
            call.in[idle_at_ends_arg::orders].ints() + size_t(first) * jobs;
        const Ints rows = row_offsets(first, particles, jobs);
        for (int i = 0; i < ends; ++i) {
          queue[i] = __builtin_convertvector(
              clamped(gather(orders + (mirrored ? count - 1 - i : i), rows), jobs) + 1,
              V);
        }
        for (int i = 0; i < stages; ++i) {
          const int stage = mirrored ? stages - 1 - i : i;
          const int machines =
              std::clamp(call.in[idle_at_ends_arg::machines].ints()[stage], 1, slots);
          const Ints waited = pass_for<V, true>(machines)(times, stage, machines, ends,
                                                          shift, queue, queue + ends);
          for (int lane = 0; lane < std::min(kLanes, particles - first); ++lane) {
            idle[size_t(stage) * particles + first + lane] += waited[lane];
          }
        }
      }
    }
  });
}
