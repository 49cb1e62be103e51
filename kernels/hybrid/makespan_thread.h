// CUDA twins of makespan.py, a particle to a thread.
#pragma once
#include "machine_list.h"

// Passes the first `count` jobs of an order, or its last in the mirror image, through the shop.
// Returns the makespan.
template <class C, class Idled>
BODY int32_t pass_hybrid(const C& call, int particle, int count, bool mirrored, int slots,
                         int32_t* memory, Idled idled) {
  const int jobs = call.in[0][0], stages = call.in[0][1], last = call.in[3].scalar() - 1;
  const int32_t *times = call.in[0].ints(), *order = call.in[2].ints() + size_t(particle) * jobs;
  int32_t *queue = memory, *arrival = memory + jobs;
  for (int i = 0; i < count; ++i)
    queue[i] = within(order[mirrored ? last - i : i], jobs), arrival[i] = 0;
  for (int at = 0; at < stages; ++at) {
    const int stage = mirrored ? stages - 1 - at : at,
              machines = 1 + within(call.in[1].ints()[stage] - 1, slots);
    Arena<int32_t> arena{memory + 2 * jobs};
    MachineList free(machines, arena), occupant(machines, arena);
    for (int k = 0; k < machines; ++k) free.set(k, 0), occupant.set(k, -1);
    int32_t idle = 0;
    for (int i = 0; i < count; ++i) {
      const int32_t job = queue[i], start = larger(arrival[i], free.at(0)),
                    end = start + times[job * stages + stage];
      idle += start - free.at(0);
      if (i >= machines) queue[i - machines] = occupant.at(0), arrival[i - machines] = free.at(0);
      occupant.follow(free, end, job), free.replace_first(end);
    }
    for (int k = larger(0, machines - count); k < machines; ++k)
      queue[count - machines + k] = occupant.at(k), arrival[count - machines + k] = free.at(k);
    idled(stage, idle);
  }
  return arrival[count - 1];
}

template <class C>
BODY void hybrid_makespan_thread(const C& call, int particle, int32_t* memory) {
  call.out[0].ints()[particle] = pass_hybrid(call, particle, call.in[3].scalar(), false,
                                             call.in[4].scalar(), memory, [](int, int32_t) {});
}

template <class C>
BODY void idle_at_ends_thread(const C& call, int particle, int32_t* memory) {
  int32_t* idle = call.out[0].ints() + particle;
  const size_t particles = call.in[2][0];
  for (int mirrored = 0; mirrored < 2; ++mirrored)
    pass_hybrid(call, particle, call.in[4].scalar(), mirrored, call.in[6].scalar(), memory,
                [=](int stage, int32_t waited) {
                  idle[stage * particles] = waited + (mirrored ? idle[stage * particles] : 0);
                });
}
