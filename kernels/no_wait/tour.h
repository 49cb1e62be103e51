// CUDA twin of tour.no_wait_makespan, a particle to a thread.
#pragma once
#include "../native/body.h"

template <class C>
BODY void tour_length_thread(const C& call, int particle) {
  const int jobs = call.in[tour_length_arg::orders][1];
  const int32_t* order =
      call.in[tour_length_arg::orders].ints() + size_t(particle) * jobs;
  const int32_t* delays = call.in[tour_length_arg::delays].ints();
  const int depot = jobs;
  int32_t length = 0;
  for (int place = 0; place < jobs; ++place) {
    const size_t job = within(order[place], jobs);
    const bool is_last = place + 1 == jobs;
    const int next = is_last ? depot : within(order[place + 1], jobs);
    length += delays[job * (jobs + 1) + next];
  }
  call.out[tour_length_result::lengths].ints()[particle] = length;
}
