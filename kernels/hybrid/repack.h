// Twin of repack.repack.
#pragma once
#include "sweeps.h"

// `before` has a list for each job, and `last` is the one that the stage's previous
// pass ended with.
template <class List>
BODY void repack_stage(const StageLists at,
                       const int32_t* size,
                       float idle_weight,
                       int32_t* before,
                       int32_t* last,
                       Arena<int32_t> arena) {
  List free(at.machines, arena);
  List rest(at.machines, arena);
  List swapped(at.machines, arena);
  List kept(at.machines, arena);
  const int words = List::words(at.machines);
  for (int k = 0; k < at.machines; ++k) {
    free.set(k, 0);
    rest.set(k, at.may_swap ? -last[at.machines - 1 - k] : 0);
  }
  const auto take = [&](List& list, int job) {
    const int32_t all_free = list.at(size[job] - 1);
    const int32_t start = larger(all_free, at.arrival[job]);
    const int32_t end = start + at.time[job];
    list.replace_first(size[job], end);
    return end;
  };
  const auto longest = [&](List& trial, int a, int b) {
    trial = free;
    const int32_t first = take(trial, a);
    const int32_t second = take(trial, b);
    const int32_t through_jobs = larger(first + at.tail[a], second + at.tail[b]);
    return larger(trial.widest_gap(rest), through_jobs);
  };
  int waiting = at.queue[0];
  if (at.may_swap) {
    rest.restore_first(size[waiting], before + waiting * words);
  }
  for (int i = 0; i < at.count; ++i) {
    int job = waiting;
    if (i + 1 < at.count) {
      waiting = at.queue[i + 1];
      if (at.may_swap) {
        rest.restore_first(size[waiting], before + waiting * words);
        const float longer =
            longest(swapped, waiting, job) - longest(kept, job, waiting);
        const float idler = swapped.total_over(kept);
        if (longer + idle_weight * idler < at.tolerance[i]) {
          trade(job, waiting);
        }
      }
    }
    free.store(before + job * words);
    at.placed[i] = job;
    const int32_t end = take(free, job);
    at.end[job] = end;
    // Tasks end nearly in the order they start, so an insertion sort has little to do.
    int k = at.count - 1 - i;
    const auto ends_later = [&](int place) {
      return at.end[at.leaving[place]] > end;
    };
    for (; k + 1 < at.count && ends_later(k + 1); ++k) {
      at.leaving[k] = at.leaving[k + 1];
    }
    at.leaving[k] = job;
  }
  free.store(last);
}

template <class List, class C>
BODY void repack_particle(const C& call, int particle, int32_t* memory) {
  const size_t stages = call.in[repack_arg::sequences][1];
  const size_t jobs = call.in[repack_arg::sequences][2];
  const size_t words = List::words(call.in[repack_arg::slots].scalar());
  Arena<int32_t> arena{memory + stages * (jobs + 1) * words};
  const auto sweep_stage = [&](const StageLists& at) {
    int32_t* before = memory + at.stage * (jobs + 1) * words;
    int32_t* last = before + jobs * words;
    const int32_t* sizes = call.in[repack_arg::sizes].ints() + at.stage * jobs;
    const float idle_weight = call.in[repack_arg::idle_weights].floats()[at.stage];
    repack_stage<List>(at, sizes, idle_weight, before, last, arena);
  };
  const float temperature = call.in[repack_arg::temperatures].floats()[particle];
  anneal_by_sweeps(call, particle, arena, temperature, /*by_arrival=*/false,
                   sweep_stage);
}
