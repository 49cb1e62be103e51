// Twin of repack.repack.
#pragma once
#include "machine_lists.h"
#include "sweeps.h"

// `before` has a list for each job, and `last` is the one that the stage's previous pass ended with.
template <class List>
void repack_stage(const StageLists at, const int32_t* size, float idle_weight, List* before, List& last) {
  List free(at.machines), rest(at.machines), swapped(at.machines), kept(at.machines);
  for (int k = 0; k < at.machines; ++k) free.set(k, 0), rest.set(k, -last.at(at.machines - 1 - k));
  const auto take = [&](List& list, int job) {
    const int32_t end = std::max(list.at(size[job] - 1), at.arrival[job]) + at.time[job];
    list.replace_first(size[job], end);
    return end;
  };
  const auto longest = [&](List& trial, int a, int b) {
    const int32_t first = take(trial = free, a), second = take(trial, b);
    return std::max(trial.widest_gap(rest), std::max(first + at.tail[a], second + at.tail[b]));
  };
  int waiting = at.queue[0];
  if (at.may_swap) rest.restore_first(size[waiting], before[waiting]);
  for (int i = 0; i < at.count; ++i) {
    int job = waiting;
    if (i + 1 < at.count) {
      waiting = at.queue[i + 1];
      if (at.may_swap) {
        rest.restore_first(size[waiting], before[waiting]);
        const int32_t longer = longest(swapped, waiting, job) - longest(kept, job, waiting);
        if (float(longer) + idle_weight * float(swapped.total_over(kept)) < at.tolerance[i]) std::swap(job, waiting);
      }
    }
    before[job] = free, at.placed[i] = job;
    const int32_t end = at.end[job] = take(free, job);
    // Tasks end nearly in the order they start, so an insertion sort has little to do.
    int k = at.count - 1 - i;
    for (; k + 1 < at.count && at.end[at.leaving[k + 1]] > end; ++k) at.leaving[k] = at.leaving[k + 1];
    at.leaving[k] = job;
  }
  last = free;
}

template <class List>
void repack_with(const Call& call) {
  const int stages = call.in[2][1], jobs = call.in[2][2];
  for_each_particle(call, [&](int particle) {
    std::vector<List> lists;
    lists.reserve(size_t(stages) * (jobs + 1));
    for (int stage = 0; stage < stages; ++stage) lists.insert(lists.end(), jobs + 1, List(call.in[1].ints()[stage]));
    anneal_by_sweeps(call, particle, call.in[5].floats()[particle], false, [&](const StageLists& at) {
      List* before = &lists[size_t(at.stage) * (jobs + 1)];
      repack_stage(at, call.in[7].ints() + at.stage * jobs, call.in[8].floats()[at.stage], before, before[jobs]);
    });
  });
}

inline void repack(const Call& call) { (call.in[9].scalar() <= 8 ? repack_with<ShortList> : repack_with<LongList>)(call); }
