// Scores children as forward_beam.forward_scores does: one in a CUDA thread, or one of a node's in each lane.
#pragma once
#include "rules.h"

enum { kLastJob, kSummedEnds, kWork, kWeightedWork, kSums };

struct ForwardGuide {
  float weights[4];
  int32_t origins[4];

  BODY ForwardGuide(const int32_t* first_node, int stages, const float* given) {
    int32_t total = 0, weighted = 0;
    for (int k = 0; k < stages; ++k) weighted += total += first_node[k];
    const int32_t* sums = first_node + stages;
    origins[0] = sums[kSummedEnds], origins[1] = total - sums[kWork], origins[2] = weighted - sums[kWeightedWork], origins[3] = sums[kWork];
    copy(given, 4, weights);
  }

  template <int kRule, class V, class Time, class Setup>
  BODY V score(const int32_t* node, int stages, Time time, Setup setup, V work, V weighted_work) const {
    V total{}, weighted{}, end{};
    append<kRule, V>(stages, [&](int k) { return node[k]; }, time, setup, [&](int, V state) { weighted += total += end = state; });
    const int32_t* sums = node + stages;
    work += sums[kWork];
    const V terms[] = {end + sums[kSummedEnds], total - work, weighted - weighted_work - sums[kWeightedWork], work};
    V sum{};
    for (int k = 0; k < 4; ++k) {
      const auto term = weights[k] * to_float(terms[k] - origins[k]), most = decltype(term){} + 0x1p28f;
      sum += to_int(smaller(larger(term, -most), most));
    }
    return sum;
  }
};
