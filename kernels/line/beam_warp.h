// CUDA twin of beam_children.child_merits, with a warp for each node and a lane for
// each child.
#pragma once
#include "../native/warp.h"
#include "rules.h"

// Loops over stages unroll up to kMost. With 0 they do not.
template <int kMost, class C>
class WarpChildren {
 public:
  WARP_BODY WarpChildren(const C& call, int node, int32_t* memory)
      : call(call),
        node(node),
        jobs(call.in[arg::times][0]),
        stages(call.in[arg::times][1]),
        width(call.in[arg::unplaced][1]),
        incumbent(call.in[arg::incumbent].scalar()),
        times(call.in[arg::times].ints()),
        bounds(memory),
        rows(memory + 2 * jobs) {}

  WARP_BODY void run() {
    const int32_t* nodes = call.in[arg::nodes].ints() + node;
    const auto fetch = [&](int at, int) {
      rows[at] = nodes[size_t(at) * width];
    };
    each_item(kNodeRows * stages, fetch);
    const Tally front = bound_children<kFront>();
    const Tally back = bound_children<kBack>();
    const bool wins_tie = front.children == back.children && front.slack <= back.slack;
    const bool by_children = front.children < back.children || wins_tie;
    const bool grows_forward = stages >= kManyStages ? front.open % 2 : by_children;
    if (grows_forward) {
      rate_children<kFront>();
    } else {
      rate_children<kBack>();
    }
    in_lane(0, [&] {
      const int children = grows_forward ? front.children : back.children;
      call.out[result::grows_forward].ints()[node] = grows_forward;
      call.out[result::children].ints()[node] = children;
    });
  }

 private:
  using arg = child_merits_arg;
  using result = child_merits_result;

  struct Tally {
    int32_t open;      // jobs that are not placed
    int32_t children;  // those of them that could still beat the incumbent
    int32_t slack;     // by how much, in all
  };

  const C& call;
  const int node, jobs, stages, width, incumbent;
  const int32_t* const times;
  int32_t* const bounds;  // [side, jobs]
  int32_t* const rows;    // the node's, [kNodeRows, stages]

  WARP_BODY int32_t row(int which, int stage) const {
    return rows[which * stages + stage];
  }

  // A side counts the stages from its own end.
  template <int kSide>
  WARP_BODY int mirrored(int stage) const {
    return kSide == kBack ? stages - 1 - stage : stage;
  }

  WARP_BODY static float share(int32_t idle, int32_t end) {
    return float(idle) / float(larger(end, 1));
  }

  WARP_BODY bool is_open(int job) const {
    const int32_t* unplaced = call.in[arg::unplaced].ints();
    const int32_t word = unplaced[size_t(job / kWord) * width + node];
    const bool is_live = node < call.in[arg::live].scalar();
    return is_live && word >> job % kWord & 1;
  }

  template <int kSide>
  WARP_BODY int32_t bound_of(int job) const {
    int32_t bound = 0;
    int32_t start = 0;
    EACH_STAGE(stage) {
      start = larger(start, row(kSide, stage));
      const int32_t rest = row(kUnplaced, mirrored<kSide>(stage));
      const int32_t other_end = row(kBack - kSide, stages - 1 - stage);
      bound = larger(bound, start + rest + other_end);
      start += times[job * stages + mirrored<kSide>(stage)];
    }
    return smaller(bound, incumbent);
  }

  template <int kSide>
  WARP_BODY Tally bound_children() {
    PerLane<int32_t> open = in_all_lanes(0);
    PerLane<int32_t> children = in_all_lanes(0);
    PerLane<int32_t> slack = in_all_lanes(0);
    each_item(jobs, [&](int job, int lane) {
      const bool counts = is_open(job);
      const int32_t bound = counts ? bound_of<kSide>(job) : incumbent;
      bounds[kSide * jobs + job] = bound;
      open[lane] += counts;
      children[lane] += bound < incumbent;
      slack[lane] += incumbent - bound;
    });
    return {sum_of(open), sum_of(children), sum_of(slack)};
  }

  template <int kSide>
  WARP_BODY float idle_with(int job, float settled) const {
    int32_t end = 0;
    for (int stage = 0; stage < stages; ++stage) {
      const int32_t start = larger(end, row(kSide, stage));
      end = start + times[job * stages + mirrored<kSide>(stage)];
      const int32_t idle = start - row(kSide, stage) + row(kFrontIdle + kSide, stage);
      settled += share(idle, end);
    }
    return settled;
  }

  template <int kSide>
  WARP_BODY void rate_children() {
    const int32_t least_bound = call.in[arg::least_bound].scalar();
    const float balance = *call.in[arg::balance].floats();
    float settled = 0;
    for (int stage = 0; stage < stages; ++stage) {
      const int32_t idle = row(kBackIdle - kSide, stage);
      const int32_t end = row(kBack - kSide, stage);
      settled += share(idle, end);
    }
    each_item(jobs, [&](int job, int) {
      const int32_t bound = bounds[kSide * jobs + job];
      int32_t merit = INT32_MIN;
      if (bound < incumbent) {
        const float idle = idle_with<kSide>(job, settled);
        const float by_bound = float(larger(bound - least_bound, 0)) - idle * balance;
        const float by_idle = float(bound) * (idle + balance);
        merit = ~same_bits<int32_t>(balance < 0 ? by_bound : by_idle);
      }
      int32_t* merits = call.out[result::merits].ints();
      merits[size_t(job) * width + node] = merit;
    });
  }
};
