// Twin of keys.spv: Batcher's merge-exchange network sorts a block of particles at
// once.
#pragma once
#include "../native/call.h"

struct KeyedJobs {
  Ints key, job;
};

// They compare as the floats do, with NaN last.
inline Ints as_integers(Ints bits) {
  constexpr int32_t kInfinity = 0x7f800000;
  const Ints size = bits & INT32_MAX;
  const Ints with_sign = bits < 0 ? -size : size;
  return size > kInfinity ? all<Ints>(INT32_MAX) : with_sign;
}

inline void put_in_order(KeyedJobs& early, KeyedJobs& late) {
  const KeyedJobs a = early;
  const KeyedJobs b = late;
  // Adding the comparison's -1 lets the lower job win a tie.
  const Ints swaps = a.key > b.key + (a.job > b.job);
  early = {smaller(a.key, b.key), swaps ? b.job : a.job};
  late = {larger(a.key, b.key), swaps ? a.job : b.job};
}

// Knuth, The Art of Computer Programming, algorithm 5.2.2M.
inline void merge_exchange(KeyedJobs* entries, int count) {
  const auto pass = [&](int run, int offset, int gap) {
    for (int base = offset; base + gap < count; base += 2 * run) {
      const int last = std::min(base + run, count - gap);
      for (int at = base; at < last; ++at) {
        put_in_order(entries[at], entries[at + gap]);
      }
    }
  };
  int top = 1;
  while (2 * top < count) {
    top *= 2;
  }
  for (int run = top; run > 0; run /= 2) {
    pass(run, 0, run);
    for (int reach = top; reach > run; reach /= 2) {
      pass(run, run, reach - run);
    }
  }
}

inline void spv(const Call& call) {
  const int particles = call.in[spv_arg::keys][0];
  const int jobs = call.in[spv_arg::keys][1];
  const int64_t work = int64_t{particles} * jobs * 4;
  call.parallel(blocks(particles, kLanes), work, [&](int block) {
    const int first = block * kLanes;
    const int32_t* keys = call.in[spv_arg::keys].ints() + size_t(first) * jobs;
    const Ints rows = row_offsets(first, particles, jobs);
    KeyedJobs* entries = scratch<KeyedJobs>(jobs);
    for (int job = 0; job < jobs; ++job) {
      const Ints key = as_integers(gather(keys + job, rows));
      entries[job] = {key, all<Ints>(job)};
    }

    merge_exchange(entries, jobs);

    int32_t* orders = call.out[spv_result::orders].ints();
    const int lanes = std::min(kLanes, particles - first);
    for (int lane = 0; lane < lanes; ++lane) {
      int32_t* order = orders + size_t(first + lane) * jobs;
      for (int at = 0; at < jobs; ++at) {
        order[at] = entries[at].job[lane];
      }
    }
  });
}
