// Twin of forward_beam.forward_level. It scores one node's children side by side, a job
// in each lane, and then builds the nodes of those that are kept.
#pragma once
#include "../native/call.h"
#include "children.h"
#include "forward_scores.h"

template <int kRule>
class ForwardLevel {
 public:
  explicit ForwardLevel(const Call& call)
      : call(call),
        jobs(call.in[Arg::line_times][0]),
        stages(call.in[Arg::line_times][1]),
        length(call.in[Arg::nodes][1]),
        live(call.in[Arg::live].scalar()),
        kept(call.in[Arg::kept].scalar()),
        times(call.in[Arg::line_times].ints()),
        nodes(call.in[Arg::nodes].ints()),
        choices(call.out[Result::choices].ints()) {}

  void run() {
    constexpr int kNodesPerTask = 256;
    constexpr int kChildrenPerTask = 1024;
    const int64_t work = int64_t{live} * jobs * stages / kBlock;
    call.parallel(blocks(live, kNodesPerTask), work, [&](int task) {
      const int first = task * kNodesPerTask;
      expand(first, std::min(live, first + kNodesPerTask));
    });
    trim(children);
    children.list(live, jobs, call.in[Arg::nodes][0], choices);
    call.parallel(blocks(kept, kChildrenPerTask), int64_t{kept} * stages,
                  [&](int task) {
                    const int first = task * kChildrenPerTask;
                    build(first, std::min(kept, first + kChildrenPerTask));
                  });
  }

 private:
  using Arg = forward_level_arg;
  using Result = forward_level_result;

  const Call& call;
  const int jobs, stages;
  const int length;  // of a node
  const int live, kept;
  const int32_t* const times;
  const int32_t* const nodes;
  int32_t* const choices;
  Children children;
  std::atomic<int32_t> worst_kept{kOverflow - 1};
  std::mutex mutex;

  const int32_t* node_at(int number) const { return nodes + size_t(number) * length; }

  void trim(Children& found) {
    const int32_t worst = found.trim(kept);
    worst_kept = std::min<int32_t>(worst_kept, worst);
  }

  // Only jobs that one of these nodes has yet to place get a lane. Setups are stored by
  // job number, so there all do.
  std::vector<int32_t> open_jobs(int first, int last) const {
    const int count = call.in[Arg::line_count].scalar();
    const int words = length - stages - kSums;
    std::vector<int32_t> listed;
    for (int word = 0; word < words; ++word) {
      uint32_t anywhere = kRule == kWithSetups ? ~0u : 0;
      for (int number = first; number < last; ++number) {
        anywhere |= node_at(number)[stages + kSums + word];
      }
      for (; anywhere; anywhere &= anywhere - 1) {
        const int job = word * kWord + first_set(anywhere);
        if (job < count) listed.push_back(job);
      }
    }
    return listed;
  }

  // For each block of the listed jobs: their times, their work and their weighted work.
  const Ints* in_lanes(const std::vector<int32_t>& listed) const {
    const int real = listed.size();
    const int count = blocks(real, kLanes);
    Ints* table = scratch<Ints>(size_t(count) * (stages + 2));
    for (int at = 0; at < count * kLanes; ++at) {
      Ints* column = table + at / kLanes * (stages + 2);
      const int lane = at % kLanes;
      const int job = listed[std::min(at, real - 1)];
      int32_t work = 0;
      int32_t weighted_work = 0;
      for (int k = 0; k < stages; ++k) {
        const int32_t time = times[job * stages + k];
        column[k][lane] = time;
        work += time;
        weighted_work += work;
      }
      column[stages][lane] = work;
      column[stages + 1][lane] = weighted_work;
    }
    return table;
  }

  // The setups from a job into the jobs from `first` on, kBlock apart by stage.
  const int32_t* setups_into(int first, int before) const {
    const size_t pair = size_t(first / kBlock) * (jobs + 1) + before;
    return call.in[Arg::line_around].ints() + pair * 2 * stages * kBlock +
           first % kBlock;
  }

  // Lists the children of some nodes that may be among the best.
  void expand(int first, int last) {
    const ForwardGuide guide(nodes, stages, call.in[Arg::weights].floats());
    const std::vector<int32_t> listed = open_jobs(first, last);
    const int real = listed.size();
    const Ints* table = in_lanes(listed);
    Children found;
    for (int number = first; number < last; ++number) {
      const int32_t* node = node_at(number);
      const int32_t* unplaced = node + stages + kSums;
      const int32_t worst = worst_kept.load(std::memory_order_relaxed);
      for (int at = 0; at < real; at += kLanes) {
        const Ints* column = table + at / kLanes * (stages + 2);
        const int32_t* into = setups_into(at, node[stages + kLastJob]);
        const auto time_at = [&](int k) {
          return column[k];
        };
        const auto setup_at = [&](int k) {
          return load<Ints>(into + k * kBlock);
        };
        const Ints work = column[stages];
        const Ints weighted_work = column[stages + 1];
        const Ints scores =
            guide.score<kRule>(node, stages, time_at, setup_at, work, weighted_work);
        unsigned hopeful = lanes_set(scores <= worst);
        for (; hopeful; hopeful &= hopeful - 1) {
          const int lane = first_set(hopeful);
          if (at + lane >= real) continue;
          const int job = listed[at + lane];
          if (has_job(unplaced, job)) {
            found.add(scores[lane], number * jobs + job);
          }
        }
      }
      if (found.size() >= 2 * size_t(kept)) {
        trim(found);
      }
    }
    std::lock_guard lock(mutex);
    children.add_all(found, kOverflow);
    if (children.size() >= size_t(kept) * 3 / 2) {
      trim(children);
    }
  }

  // Writes the nodes of some of the children.
  void build(int first, int last) const {
    const int32_t* between = call.in[Arg::line_between].ints();
    for (int number = first; number < last; ++number) {
      const int job = choices[number] % jobs;
      const int32_t* parent = node_at(choices[number] / jobs);
      const size_t before = parent[stages + kLastJob];
      const int32_t* time = times + job * stages;
      const int32_t* setups = between + (before * (jobs + 1) + job) * stages;
      int32_t* node = call.out[Result::nodes].ints() + size_t(number) * length;
      int32_t* sums = node + stages;
      int32_t* unplaced = sums + kSums;
      std::copy_n(parent + stages, length - stages, sums);

      int32_t work = 0;
      const auto parent_at = [&](int k) {
        return parent[k];
      };
      const auto time_at = [&](int k) {
        return time[k];
      };
      const auto setup_at = [&](int k) {
        return setups[k];
      };
      const auto keep = [&](int k, int32_t state) {
        node[k] = state;
        work += time[k];
        sums[kWeightedWork] += work;
      };
      append<kRule, int32_t>(stages, parent_at, time_at, setup_at, keep);
      sums[kLastJob] = job;
      sums[kSummedEnds] += node[stages - 1];
      sums[kWork] += work;
      unplaced[job / kWord] &= ~(1u << job % kWord);
    }
  }
};

inline void forward_level(const Call& call) {
  const auto run = [&](auto rule) {
    ForwardLevel<rule>(call).run();
  };
  with_rule(call.in[forward_level_arg::rule].scalar(), run);
}
