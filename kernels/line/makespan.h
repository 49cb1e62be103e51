// Twin of makespan.permutation_makespan.
#pragma once
#include "../native/orders.h"

inline void permutation_makespan(const Call& call) {
  const int jobs = call.in[permutation_makespan_arg::times][0];
  const int stages = call.in[permutation_makespan_arg::times][1];
  const TimeTable times(call.in[permutation_makespan_arg::times]);
  for_each_block(
      call, call.in[permutation_makespan_arg::orders], stages, [&](auto job_at) {
        Ints* free = scratch<Ints>(stages);
        Ints end{};
        std::fill_n(free, stages, Ints{});
        for (int i = 0; i < jobs; ++i) {
          const Ints job = job_at(i);
          end = Ints{};
          for (int stage = 0; stage < stages; ++stage) {
            free[stage] = end = larger(end, free[stage]) + times.at(job, stage);
          }
        }
        return end;
      });
}
