// CUDA twin of makespan.permutation_makespan, with a thread for each particle.
#pragma once
#include "rules.h"

// Working memory in which neighbouring threads' words are neighbours, so that a warp
// reads one stretch.
struct Interleaved {
  int32_t* words;
  size_t threads;
  BODY int32_t& operator[](size_t at) const { return words[at * threads]; }
};

// A value for each stage. Up to kMost stay in registers, as loops over them unroll;
// with 0 they are in memory.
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

template <int kMost, class C>
BODY void makespan_thread(const C& call, int particle, Interleaved memory) {
  using Arg = permutation_makespan_arg;
  const int jobs = call.in[Arg::times][0];
  const int stages = call.in[Arg::times][1];
  const int32_t* times = call.in[Arg::times].ints();
  const int32_t* order = call.in[Arg::orders].ints() + size_t(particle) * jobs;
  StageRow<kMost> free(memory);
  int32_t end = 0;
  EACH_STAGE(k) free[k] = 0;
  for (int i = 0; i < jobs; ++i) {
    const int32_t* time = times + within(order[i], jobs) * stages;
    end = 0;
    EACH_STAGE(k) {
      end = larger(end, free[k]) + time[k];
      free[k] = end;
    }
  }
  call.out[permutation_makespan_result::makespans].ints()[particle] = end;
}
