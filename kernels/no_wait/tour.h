// CUDA twin of tour.no_wait_makespan, a particle to a thread.
#pragma once
#include "../native/body.h"

template <class C>
BODY void tour_length_thread(const C& call, int particle) {
  const int jobs = call.in[1][1];
  const int32_t* order = call.in[1].ints() + size_t(particle) * jobs;
  int32_t length = 0;
  for (int i = 0; i < jobs; ++i)
    length += call.in[0].ints()[size_t(within(order[i], jobs)) * (jobs + 1) +
                                (i + 1 < jobs ? within(order[i + 1], jobs) : jobs)];
  call.out[0].ints()[particle] = length;
}
