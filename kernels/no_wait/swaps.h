// CUDA twin of swaps.swap_jobs. Each swap depends on the last, so a walk has one thread.
#pragma once
#include "../native/body.h"

template <class C>
BODY void swap_jobs_thread(const C& call) {
  const int nodes = call.in[swap_jobs_arg::delays][0];
  const int32_t* delays = call.in[swap_jobs_arg::delays].ints();
  const int32_t* places = call.in[swap_jobs_arg::places].ints();
  int32_t* path = call.out[swap_jobs_result::path].ints();
  int32_t* best_path = call.out[swap_jobs_result::best_path].ints();
  int32_t cost = call.in[swap_jobs_arg::walk_cost].scalar();
  int32_t best_cost = call.in[swap_jobs_arg::walk_best_cost].scalar();
  copy(call.in[swap_jobs_arg::walk_path].ints(), nodes + 1, path);
  copy(call.in[swap_jobs_arg::walk_best_path].ints(), nodes + 1, best_path);
  const auto arc = [&](int at) { return delays[size_t(path[at]) * nodes + path[at + 1]]; };
  for (int move = 0; move < call.in[swap_jobs_arg::places][0]; ++move) {
    const int i = places[2 * move];
    const int j = places[2 * move + 1];
    const auto around = [&] {
      return arc(i - 1) + arc(i) + (j == i + 1 ? 0 : arc(j - 1)) + arc(j);
    };
    const int32_t before = around();
    trade(path[i], path[j]);
    if (const int32_t change = around() - before;
        float(change) <= call.in[swap_jobs_arg::allowances].floats()[move]) {
      cost += change;
    } else {
      trade(path[i], path[j]);
    }
    if (cost < best_cost) {
      best_cost = cost;
      copy(path, nodes + 1, best_path);
    }
  }
  *call.out[swap_jobs_result::cost].ints() = cost;
  *call.out[swap_jobs_result::best_cost].ints() = best_cost;
}
