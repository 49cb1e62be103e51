// Scores children as forward_beam.forward_scores does: one in a CUDA thread, or one of
// a node's in each lane.
#pragma once
#include "rules.h"

enum { kLastJob, kSummedEnds, kWork, kWeightedWork, kSums };  // behind a node's state

BODY bool has_job(const int32_t* set, int job) {
  return set[job / kWord] >> job % kWord & 1;
}

// A running sum of running sums weighs each stage by the stages left.
struct ForwardGuide {
  static constexpr int kTerms = 4;
  static constexpr float kLargestTerm = 0x1p28f;
  float weights[kTerms];
  int32_t origins[kTerms];  // the first node's terms

  BODY ForwardGuide(const int32_t* first_node, int stages, const float* given) {
    int32_t total = 0;
    int32_t weighted = 0;
    for (int k = 0; k < stages; ++k) {
      total += first_node[k];
      weighted += total;
    }
    const int32_t* sums = first_node + stages;
    origins[0] = sums[kSummedEnds];
    origins[1] = total - sums[kWork];
    origins[2] = weighted - sums[kWeightedWork];
    origins[3] = sums[kWork];
    copy(given, kTerms, weights);
  }

  // Of the node with one more job. The last four arguments describe that job.
  template <int kRule, class V, class Time, class Setup>
  BODY V score(const int32_t* node,
               int stages,
               Time time,
               Setup setup,
               V work,
               V weighted_work) const {
    V total{}, weighted{}, end{};
    const auto state_at = [&](int k) {
      return node[k];
    };
    const auto add_up = [&](int, V state) {
      end = state;
      total += state;
      weighted += total;
    };
    append<kRule, V>(stages, state_at, time, setup, add_up);

    const int32_t* sums = node + stages;
    work += sums[kWork];
    weighted_work += sums[kWeightedWork];
    const V ends = end + sums[kSummedEnds];
    const V terms[] = {ends, total - work, weighted - weighted_work, work};
    V sum{};
    for (int k = 0; k < kTerms; ++k) {
      const auto term = weights[k] * to_float(terms[k] - origins[k]);
      const auto most = decltype(term){} + kLargestTerm;
      sum += to_int(smaller(larger(term, -most), most));
    }
    return sum;
  }
};

template <int kRule, class C>
BODY void forward_score_thread(const C& call, int child) {
  using Arg = forward_scores_arg;
  const int jobs = call.in[Arg::line_times][0];
  const int stages = call.in[Arg::line_times][1];
  const int number = child / jobs;
  const int job = child % jobs;
  const int32_t* nodes = call.in[Arg::nodes].ints();
  const int32_t* node = nodes + size_t(number) * call.in[Arg::nodes][1];
  int32_t& score = call.out[forward_scores_result::scores].ints()[child];
  score = kOverflow;
  if (number >= call.in[Arg::live].scalar()) return;
  if (!has_job(node + stages + kSums, job)) return;

  const size_t pair = size_t(node[stages + kLastJob]) * (jobs + 1) + job;
  const int32_t* setups = call.in[Arg::line_between].ints() + pair * stages;
  const int32_t* time = call.in[Arg::line_times].ints() + job * stages;
  int32_t work = 0;
  int32_t weighted = 0;
  for (int k = 0; k < stages; ++k) {
    work += time[k];
    weighted += work;
  }
  const ForwardGuide guide(nodes, stages, call.in[Arg::weights].floats());
  const auto time_at = [=](int k) {
    return time[k];
  };
  const auto setup_at = [=](int k) {
    return setups[k];
  };
  score = guide.score<kRule, int32_t>(node, stages, time_at, setup_at, work, weighted);
}
