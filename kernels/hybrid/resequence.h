// Twin of resequence.resequence.
#pragma once
#include "machine_lists.h"
#include "sweeps.h"

template <class List>
void resequence_stage(const StageLists at, int32_t* before) {
  const int count = at.count, machines = at.machines;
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
  rest.replace_first(-before[waiting]);
  for (int i = 0; i < count; ++i) {
    int job = waiting;
    if (i + 1 < count) {
      waiting = at.queue[i + 1];
      if (at.may_swap) {
        rest.replace_first(-before[waiting]);
        const auto swapped = price(waiting, job), kept = price(job, waiting);
        if (float(swapped.first - kept.first) + 0.5f * float(swapped.second - kept.second) < at.tolerance[i]) std::swap(job, waiting);
      }
    }
    const int32_t end = std::max(free.at(0), at.arrival[job]) + at.time[job];
    at.placed[i] = job, at.end[job] = end, before[job] = free.at(0);
    if (i >= machines) at.leaving[count - 1 - i + machines] = occupant.at(0);
    occupant.follow(free, end, job);
    free.replace_first(end);
  }
  for (int k = 0; k < machines; ++k)
    if (machines - 1 - k < count) at.leaving[machines - 1 - k] = occupant.at(k);
}

inline void resequence(const Call& call) {
  const int stages = call.in[2][1], jobs = call.in[2][2];
  for_each_particle(call, [&](int particle) {
    std::vector<int32_t> before(stages * jobs);
    anneal_by_sweeps(call, particle, *call.in[5].floats(), call.in[7].scalar(), [&](const StageLists& at) {
      (at.machines <= 8 ? resequence_stage<ShortList> : resequence_stage<LongList>)(at, &before[at.stage * jobs]);
    });
  });
}
