// Twin of keys.spv: Batcher's merge-exchange network sorts a block of particles at once.
#pragma once
#include "../native/call.h"

inline void spv(const Call& call) {
  const int particles = call.in[spv_arg::keys][0];
  const int jobs = call.in[spv_arg::keys][1];
  call.parallel(blocks(particles, kLanes), int64_t{particles} * jobs * 4, [&](int block) {
    struct Entry {
      Ints key, job;
    };
    Entry* entries = scratch<Entry>(jobs);
    const int first = block * kLanes;
    const Ints rows = row_offsets(first, particles, jobs);
    for (int job = 0; job < jobs; ++job) {
      const Ints bits = gather(call.in[spv_arg::keys].ints() + size_t(first) * jobs + job, rows);
      const Ints size = bits & INT32_MAX;
      entries[job] = {size > 0x7f800000 ? Ints{} + INT32_MAX
                      : bits < 0        ? -size
                                        : size,
                      Ints{} + job};
    }
    int top = 1;
    while (2 * top < jobs) top *= 2;
    for (int run = top; run > 0; run /= 2) {
      for (int next = top, offset = 0, gap = run;; gap = next - run, next /= 2, offset = run) {
        for (int base = offset; base + gap < jobs; base += 2 * run) {
          for (int i = base; i < std::min(base + run, jobs - gap); ++i) {
            const Entry a = entries[i];
            const Entry b = entries[i + gap];
            // Adding the comparison's -1 lets the lower job win a tie.
            const Ints swap = a.key > b.key + (a.job > b.job);
            entries[i] = {smaller(a.key, b.key), swap ? b.job : a.job};
            entries[i + gap] = {larger(a.key, b.key), swap ? a.job : b.job};
          }
        }
        if (next == run) break;
      }
    }
    for (int lane = 0; lane < std::min(kLanes, particles - first); ++lane) {
      for (int i = 0; i < jobs; ++i) {
        call.out[spv_result::orders].ints()[size_t(first + lane) * jobs + i] = entries[i].job[lane];
      }
    }
  });
}
