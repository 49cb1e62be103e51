// CUDA twins of the line's makespan, insertion and beam children, a particle or node to a thread.
#pragma once
#include "rules.h"

// Working memory in which neighbouring threads' words are neighbours, so that a warp reads one
// stretch.
struct Interleaved {
  int32_t* words;
  size_t threads;
  BODY int32_t& operator[](size_t at) const { return words[at * threads]; }
  BODY Interleaved operator+(size_t at) const { return {words + at * threads, threads}; }
};

// A value for each stage. Up to kMost stay in registers, as loops over them unroll; with 0 they are
// in memory.
template <int kMost>
struct StageRow {
  int32_t values[kMost];
  BODY explicit StageRow(Interleaved) {}
  BODY int32_t& operator[](int k) { return values[k]; }
};
template <>
struct StageRow<0> : Interleaved {
  BODY explicit StageRow(Interleaved memory) : Interleaved(memory) {}
};
#define EACH_STAGE(k) UNROLL for (int k = 0; k < (kMost ? kMost : stages); ++k) if (k < stages)

template <int kMost, class C>
BODY void makespan_thread(const C& call, int particle, Interleaved memory) {
  const int jobs = call.in[permutation_makespan_arg::times][0];
  const int stages = call.in[permutation_makespan_arg::times][1];
  const int32_t* times = call.in[permutation_makespan_arg::times].ints();
  const int32_t* order = call.in[permutation_makespan_arg::orders].ints() + size_t(particle) * jobs;
  StageRow<kMost> free(memory);
  int32_t end = 0;
  EACH_STAGE(k) free[k] = 0;
  for (int i = 0; i < jobs; ++i) {
    const int32_t* time = times + within(order[i], jobs) * stages;
    end = 0;
    EACH_STAGE(k) free[k] = end = larger(end, free[k]) + time[k];
  }
  call.out[permutation_makespan_result::makespans].ints()[particle] = end;
}

template <int kMost, class C>
BODY void reinsert_thread(const C& call, int particle, Interleaved memory) {
  const int jobs = call.in[reinsert_arg::times][0];
  const int stages = call.in[reinsert_arg::times][1];
  const int moves = call.in[reinsert_arg::jobs][1];
  const int last = stages - 1;
  const int32_t* times = call.in[reinsert_arg::times].ints();
  const Interleaved order = memory + stages;
  const Interleaved heads = order + jobs;
  StageRow<kMost> row(memory);
  int32_t best = 0;
  for (int i = 0; i < jobs; ++i) {
    order[i] = within(call.in[reinsert_arg::orders].ints()[size_t(particle) * jobs + i], jobs);
  }
  for (int move = 0; move < moves; ++move) {
    const int length = smaller(call.in[reinsert_arg::lengths].ints()[move], jobs - 1);
    const int job =
        within(call.in[reinsert_arg::jobs].ints()[size_t(particle) * moves + move], jobs);
    if (length < 0) continue;
    for (int i = 0, passed = 0; i + 1 < jobs; ++i) {
      passed |= order[i] == job;
      order[i] = order[i + passed];
    }
    EACH_STAGE(k) row[k] = 0;
    for (int i = 0; i <= length; ++i) {
      const int32_t* time = times + order[i] * stages;
      int32_t end = 0;
      EACH_STAGE(k) heads[i * stages + k] = row[k], row[k] = end = larger(end, row[k]) + time[k];
    }
    // Now `row` holds the tails, with the stages mirrored.
    EACH_STAGE(k) row[k] = 0;
    uint32_t least_idle = ~0u;
    int slot = 0;
    best = kOverflow;
    for (int i = length; i >= 0; --i) {
      const int32_t* own = times + job * stages + last;
      const int32_t* before = times + order[larger(i - 1, 0)] * stages + last;
      int32_t through = 0;
      int32_t span = 0;
      int32_t tail = 0;
      uint32_t idle = 0;
      EACH_STAGE(k) {
        through = larger(through, row[k]) + own[-k];
        span = larger(span, through + heads[i * stages + last - k]);
        idle += through - row[k];
        row[k] = tail = larger(tail, row[k]) + before[-k];
      }
      idle *= call.in[reinsert_arg::minds_idle].scalar();
      if (span < best || (span == best && idle <= least_idle)) {
        best = span;
        least_idle = idle;
        slot = i;
      }
    }
    for (int i = jobs - 1; i > slot; --i) order[i] = order[i - 1];
    order[slot] = job;
  }
  for (int i = 0; i < jobs; ++i) {
    call.out[reinsert_result::orders].ints()[size_t(particle) * jobs + i] = order[i];
  }
  call.out[reinsert_result::makespans].ints()[particle] = best;
}

template <class C>
BODY void child_merits_thread(const C& call, int node, Interleaved bounds) {
  enum { kFront, kBack, kFrontIdle, kBackIdle, kUnplaced };
  const int jobs = call.in[child_merits_arg::times][0];
  const int stages = call.in[child_merits_arg::times][1];
  const int width = call.in[child_merits_arg::unplaced][1];
  const int last = stages - 1;
  const int32_t* times = call.in[child_merits_arg::times].ints();
  const int32_t* nodes = call.in[child_merits_arg::nodes].ints() + node;
  const int32_t* unplaced = call.in[child_merits_arg::unplaced].ints() + node;
  const int32_t live = call.in[child_merits_arg::live].scalar();
  const int32_t incumbent = call.in[child_merits_arg::incumbent].scalar();
  const int32_t floor = call.in[child_merits_arg::floor].scalar();
  const float balance = *call.in[child_merits_arg::balance].floats();
  const auto get = [=](int which, int k) { return nodes[size_t(which * stages + k) * width]; };
  const auto share = [](int32_t idle, int32_t end) { return float(idle) / float(larger(end, 1)); };
  int32_t counts[2] = {};
  int32_t slacks[2] = {};
  int32_t open = 0;
  for (int job = 0; job < jobs; ++job) {
    UNROLL for (int side = kFront; side <= kBack; ++side) {
      int32_t bound = incumbent;
      if (node < live && unplaced[size_t(job / 32) * width] >> job % 32 & 1) {
        bound = 0;
        open += side;
        for (int k = 0, start = 0; k < stages;
             start += times[job * stages + (side ? last - k : k)], ++k) {
          start = larger(start, get(side, k));
          bound =
              larger(bound, start + get(kUnplaced, side ? last - k : k) + get(1 - side, last - k));
        }
      }
      bounds[2 * job + side] = bound = smaller(bound, incumbent);
      counts[side] += bound < incumbent;
      slacks[side] += incumbent - bound;
    }
  }
  const int side = stages >= kManyStages ? open % 2 == 0
                                         : !(counts[0] < counts[1] ||
                                             (counts[0] == counts[1] && slacks[0] <= slacks[1]));
  float settled = 0;
  for (int k = 0; k < stages; ++k) {
    settled += share(get(kBackIdle - side, k), get(kBack - side, k));
  }
  for (int job = 0; job < jobs; ++job) {
    const int32_t bound = bounds[2 * job + side];
    float idle = settled;
    for (int k = 0, end = 0; k < stages && bound < incumbent; ++k) {
      const int32_t start = larger(end, get(side, k));
      end = start + times[job * stages + (side ? last - k : k)];
      idle += share(start - get(side, k) + get(kFrontIdle + side, k), end);
    }
    const float score = balance < 0 ? float(larger(bound - floor, 0)) - idle * balance
                                    : float(bound) * (idle + balance);
    call.out[child_merits_result::merits].ints()[size_t(job) * width + node] =
        bound < incumbent ? ~same_bits<int32_t>(score) : INT32_MIN;
  }
  call.out[child_merits_result::grows_forward].ints()[node] = !side;
  call.out[child_merits_result::children].ints()[node] = (side ? counts[1] : counts[0]);
}
