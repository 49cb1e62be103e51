// CUDA twin of swaps.swap_jobs. Each swap depends on the last, so a walk has one
// thread.
#pragma once
#include "../native/body.h"

template <class C>
BODY void swap_jobs_thread(const C& call) {
  using Arg = swap_jobs_arg;
  using Result = swap_jobs_result;
  const int nodes = call.in[Arg::delays][0];
  const int moves = call.in[Arg::places][0];
  const int32_t* delays = call.in[Arg::delays].ints();
  const int32_t* places = call.in[Arg::places].ints();
  const float* allowances = call.in[Arg::allowances].floats();
  int32_t* path = call.out[Result::path].ints();
  int32_t* best_path = call.out[Result::best_path].ints();
  int32_t cost = call.in[Arg::walk_cost].scalar();
  int32_t best_cost = call.in[Arg::walk_best_cost].scalar();
  copy(call.in[Arg::walk_path].ints(), nodes + 1, path);
  copy(call.in[Arg::walk_best_path].ints(), nodes + 1, best_path);

  const auto arc = [&](int at) {
    const size_t job = path[at];
    return delays[job * nodes + path[at + 1]];
  };
  for (int move = 0; move < moves; ++move) {
    const int early = places[2 * move];
    const int late = places[2 * move + 1];
    const auto around = [&] {
      const int32_t into_late = late == early + 1 ? 0 : arc(late - 1);
      return arc(early - 1) + arc(early) + into_late + arc(late);
    };
    const int32_t before = around();
    trade(path[early], path[late]);
    const int32_t change = around() - before;
    if (float(change) <= allowances[move]) {
      cost += change;
    } else {
      trade(path[early], path[late]);
    }
    if (cost < best_cost) {
      best_cost = cost;
      copy(path, nodes + 1, best_path);
    }
  }
  *call.out[Result::cost].ints() = cost;
  *call.out[Result::best_cost].ints() = best_cost;
}
