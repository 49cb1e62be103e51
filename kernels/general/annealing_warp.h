// CUDA twin of annealing.py, with a warp for each particle and a lane for each trial.
//
// The lanes read one listing, and each walks it with its own trial. The lane whose
// trial is accepted then changes the listing for all.
#pragma once
#include "../native/warp.h"
#include "annealing.h"

namespace general {

template <class C>
WARP_BODY void anneal_on_warp(const C& call, int particle, int32_t* memory) {
  const Tables tables(call.in);
  Arena<int32_t> shared{memory};
  Annealer<int32_t, C> annealer(call, tables, particle, shared);
  const Extent extent = extent_of<anneal_listings_arg>(call);
  const size_t own_words = Trier<int32_t>::vectors(tables, extent) +
                           Trier<int32_t>::words(tables, extent, 1);

  // Lanes without a trial only fill in the memory of one that has, with the same
  // values.
  PerLane<Trier<int32_t>> triers([&](int lane) {
    Arena<int32_t> own{memory + annealer.words(tables) + lane % kTrials * own_words};
    return Trier<int32_t>(tables, extent, annealer.walker, 1, own, own);
  });
  in_lane(0, [&] { annealer.begin(triers[0]); });

  for (int step = 0; step < annealer.steps(); ++step) {
    PerLane<Verdict> verdicts = in_all_lanes(Verdict{});
    each_lane([&](int lane) {
      if (lane >= kTrials) return;
      triers[lane].advance_to(annealer.cursor_at(step));
      const int32_t* own_trial = annealer.trials_at(step) + lane;
      triers[lane].try_moves(own_trial, 0, verdicts[lane]);
    });
    const PerLane<float> excesses([&](int lane) { return verdicts[lane].excess; });
    const float least = least_of(excesses);
    if (least > 0) continue;
    const auto if_least = [&](int lane) {
      return verdicts[lane].excess == least ? lane : kWarp;
    };
    const int winner = least_of(PerLane<int32_t>(if_least));
    in_lane(winner, [&] { annealer.accept(verdicts[winner], triers[winner]); });
  }
  in_lane(0, [&] { annealer.finish(); });
}

}  // namespace general
