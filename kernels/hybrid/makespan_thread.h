// CUDA twins of makespan.py, a particle to a thread.
#pragma once
#include "machine_list.h"

// Passes the first `count` jobs of an order, or its last in the mirror image, through
// the shop. It tells `idled` each stage's idle time, and returns the makespan.
template <class C, class Idled>
BODY int32_t pass_hybrid(const C& call,
                         int particle,
                         int count,
                         bool mirrored,
                         int slots,
                         int32_t* memory,
                         Idled idled) {
  using Arg = hybrid_makespan_arg;
  const int jobs = call.in[Arg::times][0];
  const int stages = call.in[Arg::times][1];
  const int last = call.in[Arg::count].scalar() - 1;
  const int32_t* times = call.in[Arg::times].ints();
  const int32_t* machines_at = call.in[Arg::machines].ints();
  const int32_t* order = call.in[Arg::orders].ints() + size_t(particle) * jobs;
  int32_t* queue = memory;
  int32_t* arrival = memory + jobs;
  for (int i = 0; i < count; ++i) {
    queue[i] = within(order[mirrored ? last - i : i], jobs);
    arrival[i] = 0;
  }
  for (int at = 0; at < stages; ++at) {
    const int stage = mirrored ? stages - 1 - at : at;
    const int machines = 1 + within(machines_at[stage] - 1, slots);
    Arena<int32_t> arena{memory + 2 * jobs};
    MachineList free(machines, arena);
    MachineList occupant(machines, arena);
    for (int k = 0; k < machines; ++k) {
      free.set(k, 0);
      occupant.set(k, -1);
    }
    int32_t idle = 0;
    for (int i = 0; i < count; ++i) {
      const int32_t job = queue[i];
      const int32_t start = larger(arrival[i], free.at(0));
      const int32_t end = start + times[job * stages + stage];
      idle += start - free.at(0);
      if (i >= machines) {
        queue[i - machines] = occupant.at(0);
        arrival[i - machines] = free.at(0);
      }
      occupant.follow(free, end, job);
      free.replace_first(end);
    }
    for (int k = larger(0, machines - count); k < machines; ++k) {
      queue[count - machines + k] = occupant.at(k);
      arrival[count - machines + k] = free.at(k);
    }
    idled(stage, idle);
  }
  return arrival[count - 1];
}

template <class C>
BODY void hybrid_makespan_thread(const C& call, int particle, int32_t* memory) {
  const int count = call.in[hybrid_makespan_arg::count].scalar();
  const int slots = call.in[hybrid_makespan_arg::slots].scalar();
  const auto ignore = [](int, int32_t) {
  };
  int32_t* makespans = call.out[hybrid_makespan_result::makespans].ints();
  makespans[particle] =
      pass_hybrid(call, particle, count, false, slots, memory, ignore);
}

template <class C>
BODY void idle_at_ends_thread(const C& call, int particle, int32_t* memory) {
  int32_t* idle = call.out[idle_at_ends_result::idle].ints() + particle;
  const size_t particles = call.in[idle_at_ends_arg::orders][0];
  const int ends = call.in[idle_at_ends_arg::ends].scalar();
  const int slots = call.in[idle_at_ends_arg::slots].scalar();
  for (int mirrored = 0; mirrored < 2; ++mirrored) {
    const auto add_up = [=](int stage, int32_t waited) {
      int32_t& total = idle[stage * particles];
      total = mirrored ? total + waited : waited;
    };
    pass_hybrid(call, particle, ends, mirrored, slots, memory, add_up);
  }
}
