// Scores children as forward_beam.forward_scores does: one in a CUDA thread, or one of
// a node's in each lane.
#pragma once
#include "rules.h"

enum { kLastJob, kSummedEnds, kWork, kWeightedWork, kSums };

struct ForwardGuide {
  float weights[4];
  int32_t origins[4];

  BODY ForwardGuide(const int32_t* first_node, int stages, const float* given) {
    int32_t total = 0;
    int32_t weighted = 0;
    for (int k = 0; k < stages; ++k) weighted += total += first_node[k];
    const int32_t* sums = first_node + stages;
    origins[0] = sums[kSummedEnds];
    origins[1] = total - sums[kWork];
    origins[2] = weighted - sums[kWeightedWork];
    origins[3] = sums[kWork];
    copy(given, 4, weights);
  }

  template <int kRule, class V, class Time, class Setup>
  BODY V score(const int32_t* node,
               int stages,
               Time time,
               Setup setup,
               V work,
               V weighted_work) const {
    V total{}, weighted{}, end{};
    append<kRule, V>(
        stages, [&](int k) { return node[k]; }, time, setup,
        [&](int, V state) { weighted += total += end = state; });
    const int32_t* sums = node + stages;
    work += sums[kWork];
    const V terms[] = {end + sums[kSummedEnds], total - work,
                       weighted - weighted_work - sums[kWeightedWork], work};
    V sum{};
    for (int k = 0; k < 4; ++k) {
      const auto term = weights[k] * to_float(terms[k] - origins[k]);
      const auto most = decltype(term){} + 0x1p28f;
      sum += to_int(smaller(larger(term, -most), most));
    }
    return sum;
  }
};

template <int kRule, class C>
BODY void forward_score_thread(const C& call, int child) {
  const int jobs = call.in[forward_scores_arg::line_times][0];
  const int stages = call.in[forward_scores_arg::line_times][1];
  const int number = child / jobs;
  const int job = child % jobs;
  const int32_t* node = call.in[forward_scores_arg::nodes].ints() +
                        size_t(number) * call.in[forward_scores_arg::nodes][1];
  const int32_t* time = call.in[forward_scores_arg::line_times].ints() + job * stages;
  int32_t& score = call.out[forward_scores_result::scores].ints()[child] = kOverflow;
  int32_t work = 0;
  int32_t weighted = 0;
  if (number >= call.in[forward_scores_arg::live].scalar() ||
      !(node[stages + kSums + job / 32] >> job % 32 & 1)) {
    return;
  }
  const int32_t* setups = call.in[forward_scores_arg::line_between].ints() +
                          (size_t(node[stages + kLastJob]) * (jobs + 1) + job) * stages;
  for (int k = 0; k < stages; ++k) weighted += work += time[k];
  const ForwardGuide guide(call.in[forward_scores_arg::nodes].ints(), stages,
                           call.in[forward_scores_arg::weights].floats());
  const auto time_at = [=](int k) { return time[k]; };
  const auto setup_at = [=](int k) { return setups[k]; };
  score = guide.score<kRule, int32_t>(node, stages, time_at, setup_at, work, weighted);
}
