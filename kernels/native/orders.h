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
  const int64_t work = int64_t{count} * jobs * stages / 2;
  int32_t* makespans = call.out[permutation_makespan_result::makespans].ints();
  call.parallel(count, work, [&](int block) {
    const int first = block * kLanes;
    const int32_t* first_order = orders.ints() + size_t(first) * jobs;
    const Ints rows = row_offsets(first, particles, jobs);
    const auto job_at = [&](int i) {
      return clamped(gather(first_order + i, rows), jobs);
    };
    const Ints costs = cost(job_at);
    const int lanes = std::min(kLanes, particles - first);
    std::memcpy(makespans + first, &costs, sizeof(int32_t) * lanes);
  });
}

// A stage-major copy of the times in 16 bits, where AVX-512 looks them up far faster
// than it gathers.
class TimeTable {
 public:
  explicit TimeTable(const Array& times) : times_(times.ints()), stages_(times[1]) {
#ifdef __AVX512F__
    const int jobs = times[0];
    if (jobs > kMostJobs) return;
    if (*std::max_element(times_, times_ + jobs * stages_) > UINT16_MAX) return;
    pairs_ = blocks(jobs, kJobsInPair);
    narrow_.resize(stages_ * pairs_ * kJobsInPair);
    for (int job = 0; job < jobs; ++job) {
      for (int stage = 0; stage < stages_; ++stage) {
        narrow_[stage * pairs_ * kJobsInPair + job] = times_[job * stages_ + stage];
      }
    }
#endif
  }

  Ints at(Ints job, int stage) const {
#ifdef __AVX512F__
    if (pairs_) {
      const uint16_t* row = narrow_.data() + stage * pairs_ * kJobsInPair;
      const auto look = [&](int pair) {
        const uint16_t* cells = row + kJobsInPair * pair;
        const __m512i low = _mm512_loadu_si512(cells);
        const __m512i high = _mm512_loadu_si512(cells + kJobsInPair / 2);
        return (Ints)_mm512_maskz_permutex2var_epi16(kLowHalves, low, (__m512i)job,
                                                     high);
      };
      Ints time = look(0);
      for (int pair = 1; pair < pairs_; ++pair) {
        time = job >= kJobsInPair * pair ? look(pair) : time;
      }
      return time;
    }
#endif
    return gather(times_ + stage, job * stages_);
  }

 private:
  static constexpr int kJobsInPair = 64;  // of vectors, which one permutation reads
  static constexpr int kMostJobs = 4 * kJobsInPair;
  static constexpr uint32_t kLowHalves = 0x55555555;  // of the 32-bit lanes
  const int32_t* times_;
  int stages_;
  int pairs_ = 0;
  std::vector<uint16_t> narrow_;
};
