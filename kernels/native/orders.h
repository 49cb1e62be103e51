// Reads job orders and their times with one particle in each lane.
#pragma once
#include "call.h"

// Calls cost(job_at) for each block of orders, where job_at(i) is the i-th job of every
// lane.
template <class Cost>
void for_each_block(const Call& call, const Array& orders, int stages, Cost cost) {
  const int particles = orders[0];
  const int jobs = orders[1];
  const int count = blocks(particles, kLanes);
  call.parallel(count, int64_t{count} * jobs * stages / 2, [&](int block) {
    const int first = block * kLanes;
    const Ints rows = row_offsets(first, particles, jobs);
    const Ints costs = cost([&](int i) {
      return clamped(gather(orders.ints() + size_t(first) * jobs + i, rows), jobs);
    });
    std::memcpy(call.out[permutation_makespan_result::makespans].ints() + first, &costs,
                4 * std::min(kLanes, particles - first));
  });
}

// A stage-major copy of the times in 16 bits, where AVX-512 looks them up far faster
// than it gathers.
class TimeTable {
 public:
  explicit TimeTable(const Array& times) : times_(times.ints()), stages_(times[1]) {
#ifdef __AVX512F__
    const int jobs = times[0];
    if (jobs > 256 || *std::max_element(times_, times_ + jobs * stages_) > UINT16_MAX) {
      return;
    }
    pairs_ = blocks(jobs, 64);
    narrow_.resize(stages_ * pairs_ * 64);
    for (int job = 0; job < jobs; ++job) {
      for (int stage = 0; stage < stages_; ++stage) {
        narrow_[stage * pairs_ * 64 + job] = times_[job * stages_ + stage];
      }
    }
#endif
  }

  Ints at(Ints job, int stage) const {
#ifdef __AVX512F__
    if (pairs_) {
      const uint16_t* row = narrow_.data() + stage * pairs_ * 64;
      const auto look = [&](int pair) {
        return (Ints)_mm512_maskz_permutex2var_epi16(
            0x55555555, _mm512_loadu_si512(row + 64 * pair), (__m512i)job,
            _mm512_loadu_si512(row + 64 * pair + 32));
      };
      Ints time = look(0);
      for (int pair = 1; pair < pairs_; ++pair) {
        time = job >= 64 * pair ? look(pair) : time;
      }
      return time;
    }
#endif
    return gather(times_ + stage, job * stages_);
  }

 private:
  const int32_t* times_;
  int stages_;
  int pairs_ = 0;
  std::vector<uint16_t> narrow_;
};
