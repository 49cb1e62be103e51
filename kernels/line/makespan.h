// Twin of makespan.permutation_makespan.
#pragma once
#include "../native/orders.h"

inline void permutation_makespan(const Call& call) {
  using Arg = permutation_makespan_arg;
  const int jobs = call.in[Arg::times][0];
  const int stages = call.in[Arg::times][1];
  const TimeTable times(call.in[Arg::times]);
  const auto makespans = [&](auto job_at) {
    Ints* free = scratch<Ints>(stages);
    Ints end{};
    std::fill_n(free, stages, Ints{});
    for (int i = 0; i < jobs; ++i) {
      const Ints job = job_at(i);
      end = Ints{};
      for (int stage = 0; stage < stages; ++stage) {
        end = larger(end, free[stage]) + times.at(job, stage);
        free[stage] = end;
      }
    }
    return end;
  };
  for_each_block(call, call.in[Arg::orders], stages, makespans);
}
