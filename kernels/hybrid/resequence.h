// Twin of resequence.resequence.
#pragma once
#include "sweeps.h"

template <class List>
BODY void resequence_stage(const StageLists at, int32_t* before, Arena<int32_t> arena) {
  const int count = at.count;
  const int machines = at.machines;
  constexpr float kIdleWeight = 0.5f;
  // The lists are those of `_Resequencing`.
  List free(machines, arena);
  List occupant(machines, arena);
  List rest(machines, arena);
  List trial(machines, arena);
  struct Price {
    int32_t longest, idle;
  };
  for (int k = 0; k < machines; ++k) {
    free.set(k, 0);
    occupant.set(k, -1);
    rest.set(k, k < count ? -at.end[at.queue[k]] : 0);
  }
  const auto price = [&](int a, int b) {
    const int32_t first = larger(free.at(0), at.arrival[a]) + at.time[a];
    trial = free;
    trial.replace_first(first);
    const int32_t vacant = trial.at(0);
    const int32_t second = larger(vacant, at.arrival[b]) + at.time[b];
    trial.replace_first(second);
    const int32_t through_jobs = larger(first + at.tail[a], second + at.tail[b]);
    const int32_t longest = larger(trial.widest_gap(rest), through_jobs);
    return Price{longest, first + second - vacant};
  };
  int waiting = at.queue[0];
  rest.replace_first(-before[waiting]);
  for (int i = 0; i < count; ++i) {
    int job = waiting;
    if (i + 1 < count) {
      waiting = at.queue[i + 1];
      if (at.may_swap) {
        rest.replace_first(-before[waiting]);
        const auto swapped = price(waiting, job);
        const auto kept = price(job, waiting);
        const float longer = swapped.longest - kept.longest;
        const float idler = swapped.idle - kept.idle;
        if (longer + kIdleWeight * idler < at.tolerance[i]) {
          trade(job, waiting);
        }
      }
    }
    const int32_t start = larger(free.at(0), at.arrival[job]);
    const int32_t end = start + at.time[job];
    at.placed[i] = job;
    at.end[job] = end;
    before[job] = free.at(0);
    if (i >= machines) {
      at.leaving[count - 1 - i + machines] = occupant.at(0);
    }
    occupant.follow(free, end, job);
    free.replace_first(end);
  }
  for (int k = 0; k < machines; ++k) {
    const int from_last = machines - 1 - k;
    if (from_last < count) {
      at.leaving[from_last] = occupant.at(k);
    }
  }
}

template <class List, class C>
BODY void resequence_particle(const C& call, int particle, int32_t* memory) {
  const int jobs = call.in[resequence_arg::sequences][2];
  const int cells = call.in[resequence_arg::sequences][1] * jobs;
  Arena<int32_t> arena{memory + cells};
  fill(memory, cells, 0);
  const auto sweep_stage = [&](const StageLists& at) {
    resequence_stage<List>(at, memory + at.stage * jobs, arena);
  };
  const float temperature = *call.in[resequence_arg::temperature].floats();
  const bool by_arrival = call.in[resequence_arg::by_arrival].scalar();
  anneal_by_sweeps(call, particle, arena, temperature, by_arrival, sweep_stage);
}
