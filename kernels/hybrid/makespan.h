// Twins of makespan.py.
#pragma once
#include "../native/orders.h"

// Converts a vector lane by lane.
template <class To, class From>
BODY To converted(From values) {
  return __builtin_convertvector(values, To);
}

// One stage. An entry is end << shift | job + 1, so sorting the machines also sorts the
// next stage's queue. A `Fixed` number of machines stays in registers; with 0 they are
// in `spill`. With `Idle` it returns how long the machines waited for their jobs.
template <class V, int Fixed, bool Idle>
Ints pass_stage(const TimeTable& times,
                int stage,
                int machines,
                int count,
                int shift,
                V* queue,
                V* spill) {
  V registers[Fixed + 1];
  V idle{};
  V* busy = Fixed ? registers : spill;
  if (Fixed) machines = Fixed;
  const V tag = V{} + ((1 << shift) - 1);
  std::fill_n(busy, machines, V{});
  for (int i = 0; i < count; ++i) {
    const V job = queue[i] & tag;
    const V leaving = busy[0];
    const V start = larger(queue[i], leaving) & ~tag;
    const Ints row = converted<Ints>(job) - 1;
    const V time = converted<V>(times.at(row, stage));
    V entry = start + (time << shift | job);
    if (Idle) {
      idle += (start - (leaving & ~tag)) >> shift;
    }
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
  return converted<Ints>(idle);
}

template <class V, bool Idle>
auto pass_for(int machines) {
  switch (machines) {
    case 1:
      return pass_stage<V, 1, Idle>;
    case 2:
      return pass_stage<V, 2, Idle>;
    case 3:
      return pass_stage<V, 3, Idle>;
    case 4:
      return pass_stage<V, 4, Idle>;
    case 5:
      return pass_stage<V, 5, Idle>;
    default:
      return pass_stage<V, 0, Idle>;
  }
}

// Calls work(entry, shift) with the narrowest kind of entry that holds every end time.
template <class Work>
void with_entries(const Array& times, Work work) {
  const int cells = times[0] * times[1];
  const int bits_for_end = __builtin_clz(times[0]);
  const int shift = 32 - bits_for_end;
  uint64_t total = 0;
  for (int i = 0; i < cells; ++i) {
    total += uint32_t(times.ints()[i]);
  }
  if (total >> bits_for_end) {
    work(Vec<uint64_t, sizeof(uint64_t) * kLanes>{}, shift);
  } else {
    work(Vec<uint32_t>{}, shift);
  }
}

inline void hybrid_makespan(const Call& call) {
  using Arg = hybrid_makespan_arg;
  const int stages = call.in[Arg::times][1];
  const int count = call.in[Arg::count].scalar();
  const int slots = call.in[Arg::slots].scalar();
  const int32_t* machines_at = call.in[Arg::machines].ints();
  const TimeTable times(call.in[Arg::times]);
  with_entries(call.in[Arg::times], [&](auto entry, int shift) {
    using V = decltype(entry);
    for_each_block(call, call.in[Arg::orders], stages, [&](auto job_at) {
      V* queue = scratch<V>(count + slots);
      for (int i = 0; i < count; ++i) {
        queue[i] = converted<V>(job_at(i) + 1);
      }
      for (int stage = 0; stage < stages; ++stage) {
        const int machines = std::clamp(machines_at[stage], 1, slots);
        const auto pass = pass_for<V, false>(machines);
        pass(times, stage, machines, count, shift, queue, queue + count);
      }
      return converted<Ints>(queue[count - 1] >> shift);
    });
  });
}

// Adds the idle time at one end of the orders from `first` on.
template <class V>
void add_idle(const Call& call,
              const TimeTable& times,
              int shift,
              int first,
              bool is_mirrored) {
  using Arg = idle_at_ends_arg;
  const int jobs = call.in[Arg::times][0];
  const int stages = call.in[Arg::times][1];
  const int particles = call.in[Arg::orders][0];
  const int count = call.in[Arg::count].scalar();
  const int ends = call.in[Arg::ends].scalar();
  const int slots = call.in[Arg::slots].scalar();
  const int lanes = std::min(kLanes, particles - first);
  const int32_t* orders = call.in[Arg::orders].ints() + size_t(first) * jobs;
  const Ints rows = row_offsets(first, particles, jobs);
  int32_t* idle = call.out[idle_at_ends_result::idle].ints() + first;

  V* queue = scratch<V>(ends + slots);
  for (int i = 0; i < ends; ++i) {
    const int position = is_mirrored ? count - 1 - i : i;
    const Ints job = clamped(gather(orders + position, rows), jobs);
    queue[i] = converted<V>(job + 1);
  }
  for (int i = 0; i < stages; ++i) {
    const int stage = is_mirrored ? stages - 1 - i : i;
    const int given = call.in[Arg::machines].ints()[stage];
    const int machines = std::clamp(given, 1, slots);
    const auto pass = pass_for<V, true>(machines);
    const Ints waited = pass(times, stage, machines, ends, shift, queue, queue + ends);
    int32_t* row = idle + size_t(stage) * particles;
    for (int lane = 0; lane < lanes; ++lane) {
      row[lane] += waited[lane];
    }
  }
}

inline void idle_at_ends(const Call& call) {
  const Array& idle = call.out[idle_at_ends_result::idle];
  const Array& given = call.in[idle_at_ends_arg::times];
  const int particles = idle[1];
  const TimeTable times(given);
  std::fill_n(idle.ints(), size_t(idle[0]) * particles, 0);
  with_entries(given, [&](auto entry, int shift) {
    using V = decltype(entry);
    for (int first = 0; first < particles; first += kLanes) {
      add_idle<V>(call, times, shift, first, /*is_mirrored=*/false);
      add_idle<V>(call, times, shift, first, /*is_mirrored=*/true);
    }
  });
}
