// Twin of forward_beam.forward_level.
#pragma once
#include "../native/call.h"
#include "forward_scores.h"

template <int kRule>
void forward_level_for(const Call& call) {
  constexpr int kNodesPerTask = 256;
  const int jobs = call.in[forward_level_arg::line_times][0];
  const int stages = call.in[forward_level_arg::line_times][1];
  const int width = call.in[forward_level_arg::nodes][0];
  const int length = call.in[forward_level_arg::nodes][1];
  const int live = call.in[forward_level_arg::live].scalar();
  const int kept = call.in[forward_level_arg::kept].scalar();
  const int words = length - stages - kSums;
  const int32_t* times = call.in[forward_level_arg::line_times].ints();
  const int32_t* nodes = call.in[forward_level_arg::nodes].ints();
  const ForwardGuide guide(nodes, stages, call.in[forward_level_arg::weights].floats());
  std::vector<int64_t> children;  // score << 32 | node * jobs + job
  std::atomic<int32_t> worst_kept{kOverflow - 1};
  std::mutex mutex;
  const auto trim = [&](std::vector<int64_t>& found) {
    std::nth_element(found.begin(), found.begin() + kept - 1, found.end());
    found.resize(kept);
    worst_kept = std::min<int32_t>(worst_kept, found.back() >> 32);
  };

  const int64_t total_work = int64_t{live} * jobs * stages / kBlock;
  call.parallel(blocks(live, kNodesPerTask), total_work, [&](int task) {
    const int first = task * kNodesPerTask;
    const int last = std::min(live, first + kNodesPerTask);
    // Only jobs that one of these nodes has yet to place get a lane. Setups are stored
    // by job number, so there all do.
    std::vector<int32_t> listed;
    for (int word = 0; word < words; ++word) {
      uint32_t anywhere = kRule == kWithSetups ? ~0u : 0;
      for (int node = first; node < last; ++node) {
        anywhere |= nodes[size_t(node) * length + stages + kSums + word];
      }
      for (; anywhere; anywhere &= anywhere - 1) {
        if (const int job = word * 32 + first_set(anywhere);
            job < call.in[forward_level_arg::line_count].scalar()) {
          listed.push_back(job);
        }
      }
    }
    const int count = blocks(listed.size(), kLanes);
    const int real = listed.size();
    Ints* table = scratch<Ints>(size_t(count) * (stages + 2));
    for (int at = 0; at < count * kLanes; ++at) {
      Ints* column = table + at / kLanes * (stages + 2);
      const int lane = at % kLanes;
      const int job = listed[std::min(at, real - 1)];
      int32_t work = 0;
      int32_t weighted = 0;
      for (int k = 0; k < stages; ++k) {
        const int32_t time = times[job * stages + k];
        column[k][lane] = time;
        work += time;
        weighted += work;
      }
      column[stages][lane] = work;
      column[stages + 1][lane] = weighted;
    }
    std::vector<int64_t> found;
    for (int number = first; number < last; ++number) {
      const int32_t* node = nodes + size_t(number) * length;
      const int32_t* unplaced = node + stages + kSums;
      const int32_t worst = worst_kept.load(std::memory_order_relaxed);
      for (int block = 0, at = 0; block < count; ++block, at += kLanes) {
        const Ints* column = table + block * (stages + 2);
        const int32_t* into =
            call.in[forward_level_arg::line_around].ints() +
            (size_t(at / kBlock) * (jobs + 1) + node[stages + kLastJob]) * 2 * stages *
                kBlock +
            at % kBlock;
        const Ints scores = guide.score<kRule, Ints>(
            node, stages, [&](int k) { return column[k]; },
            [&](int k) { return load<Ints>(into + k * kBlock); }, column[stages],
            column[stages + 1]);
        for (unsigned hopeful = lanes_set(scores <= worst); hopeful;
             hopeful &= hopeful - 1) {
          const int lane = first_set(hopeful);
          if (at + lane >= real) continue;
          const int job = listed[at + lane];
          const bool is_unplaced = unplaced[job / 32] >> job % 32 & 1;
          const int64_t rank = int64_t{scores[lane]} * (1ll << 32);
          if (is_unplaced) found.push_back(rank + (number * jobs + job));
        }
      }
      if (found.size() >= 2 * size_t(kept)) trim(found);
    }
    std::lock_guard lock(mutex);
    children.insert(children.end(), found.begin(), found.end());
    if (children.size() >= size_t(kept) * 3 / 2) trim(children);
  });
  trim(children);

  // A counting sort by parent leaves little for the insertion sort to do.
  int32_t* choices = call.out[forward_level_result::choices].ints();
  std::vector<int> starts(live + 1);
  for (int64_t child : children) ++starts[uint32_t(child) / uint32_t(jobs) + 1];
  for (int node = 0; node < live; ++node) starts[node + 1] += starts[node];
  std::fill_n(choices, width, 0);
  for (int64_t child : children) {
    choices[starts[uint32_t(child) / uint32_t(jobs)]++] = uint32_t(child);
  }
  sort_by(choices, kept, 1, std::less{});
  constexpr int kChildrenPerTask = 1024;
  call.parallel(blocks(kept, kChildrenPerTask), int64_t{kept} * stages, [&](int task) {
    const int first = task * kChildrenPerTask;
    const int last = std::min(kept, first + kChildrenPerTask);
    for (int number = first; number < last; ++number) {
      const int job = choices[number] % jobs;
      const int32_t* parent = nodes + size_t(choices[number] / jobs) * length;
      const int32_t* time = times + job * stages;
      const int32_t* setups =
          call.in[forward_level_arg::line_between].ints() +
          (size_t(parent[stages + kLastJob]) * (jobs + 1) + job) * stages;
      int32_t* node =
          call.out[forward_level_result::nodes].ints() + size_t(number) * length;
      int32_t* sums = node + stages;
      int32_t work = 0;
      std::copy_n(parent + stages, length - stages, sums);
      const auto parent_at = [&](int k) { return parent[k]; };
      const auto time_at = [&](int k) { return time[k]; };
      const auto setup_at = [&](int k) { return setups[k]; };
      const auto keep = [&](int k, int32_t state) {
        node[k] = state;
        work += time[k];
        sums[kWeightedWork] += work;
      };
      append<kRule, int32_t>(stages, parent_at, time_at, setup_at, keep);
      sums[kLastJob] = job;
      sums[kSummedEnds] += node[stages - 1];
      sums[kWork] += work;
      sums[kSums + job / 32] &= ~(1u << job % 32);
    }
  });
}

inline void forward_level(const Call& call) {
  with_rule(call.in[forward_level_arg::rule].scalar(),
            [&](auto rule) { forward_level_for<rule>(call); });
}
