// CUDA twin of swaps.swap_jobs. Each swap depends on the last, so a walk has one thread.
#pragma once
#include "../native/body.h"

template <class C>
BODY void swap_jobs_thread(const C& call) {
  const int nodes = call.in[0][0];
  const int32_t *delays = call.in[0].ints(), *places = call.in[5].ints();
  int32_t *path = call.out[0].ints(), *best_path = call.out[2].ints(), cost = call.in[2].scalar(),
          best_cost = call.in[4].scalar();
  copy(call.in[1].ints(), nodes + 1, path), copy(call.in[3].ints(), nodes + 1, best_path);
  const auto arc = [&](int at) { return delays[size_t(path[at]) * nodes + path[at + 1]]; };
  for (int move = 0; move < call.in[5][0]; ++move) {
    const int i = places[2 * move], j = places[2 * move + 1];
    const auto around = [&] {
      return arc(i - 1) + arc(i) + (j == i + 1 ? 0 : arc(j - 1)) + arc(j);
    };
    const int32_t before = around();
    trade(path[i], path[j]);
    if (const int32_t change = around() - before; float(change) <= call.in[6].floats()[move])
      cost += change;
    else
      trade(path[i], path[j]);
    if (cost < best_cost) best_cost = cost, copy(path, nodes + 1, best_path);
  }
  *call.out[1].ints() = cost, *call.out[3].ints() = best_cost;
}
