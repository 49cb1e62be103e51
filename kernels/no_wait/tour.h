// CUDA twin of tour.no_wait_makespan, a particle to a thread.
#pragma once
#include "../native/body.h"

template <class C>
BODY void tour_length_thread(const C& call, int particle) {
  const int jobs = call.in[tour_length_arg::orders][1];
  const int32_t* order = call.in[tour_length_arg::orders].ints() + size_t(particle) * jobs;
  int32_t length = 0;
  for (int i = 0; i < jobs; ++i) {
    length +=
        call.in[tour_length_arg::delays].ints()[size_t(within(order[i], jobs)) * (jobs + 1) +
                                                (i + 1 < jobs ? within(order[i + 1], jobs) : jobs)];
  }
  call.out[tour_length_result::lengths].ints()[particle] = length;
}
