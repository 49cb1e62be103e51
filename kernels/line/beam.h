// Twin of beam.beam_level, with one node in each lane.
#pragma once
#include "../native/orders.h"
#include "rules.h"

#define EACH_OF_TILE _Pragma("GCC unroll 4") for (int at = 0; at < kTile; ++at)

class BeamLevel {
 public:
  explicit BeamLevel(const Call& call)
      : call(call),
        times(call.in[beam_level_arg::times].ints()),
        jobs(call.in[beam_level_arg::times][0]),
        stages(call.in[beam_level_arg::times][1]),
        width(call.in[beam_level_arg::unplaced][1]),
        words(call.in[beam_level_arg::unplaced][0]),
        live(call.in[beam_level_arg::live].scalar()),
        keep(call.in[beam_level_arg::keep].scalar()),
        incumbent(call.in[beam_level_arg::incumbent].scalar()),
        least_bound(call.in[beam_level_arg::least_bound].scalar()),
        balance(*call.in[beam_level_arg::balance].floats()),
        table(call.in[beam_level_arg::times]),
        at_front(live + kLanes) {}

  void run() {
    const int count = blocks(live, kLanes);
    const int per_task = std::clamp(count / 16, 1, 4);
    call.parallel(blocks(count, per_task), int64_t{count} * jobs * stages,
                  [&](int task) {
                    thread_local std::vector<uint64_t> found;
                    found.clear();
                    const int last = std::min(count, (task + 1) * per_task);
                    for (int block = task * per_task; block < last; ++block) {
                      expand(block * kLanes, found);
                    }
                    std::lock_guard lock(mutex);
                    for (uint64_t child : found) {
                      if (int32_t(child >> 32) <= worst_kept) children.push_back(child);
                    }
                    if (children.size() >= 2 * size_t(keep)) trim();
                  });
    if (children.size() > size_t(keep)) trim();
    list_children();
    const int kept = children.size();
    const int built = blocks(kept, kLanes);
    call.parallel(blocks(built, 16), int64_t{kept} * stages, [&](int task) {
      for (int block = task * 16; block < std::min(built, task * 16 + 16); ++block) {
        build(block * kLanes, kept);
      }
    });
    *call.out[beam_level_result::survivors].ints() = survivors;
  }

 private:
  enum { kFront, kBack, kFrontIdle, kBackIdle, kUnplaced };
  const Call& call;
  const int32_t* times;
  const int jobs, stages, width, words, live, keep, incumbent, least_bound;
  const float balance;
  const TimeTable table;
  std::vector<int32_t> at_front;
  std::vector<uint64_t> children;  // score << 32 | node * jobs + job
  std::atomic<int32_t> worst_kept{INT32_MAX}, survivors{0};
  std::mutex mutex;

  static constexpr int kGroup = 16,
                       kTile = 4;  // a tile's jobs share the loads of each stage
  struct Side {
    Ints end, rest, idle;
  };
  int32_t* node_at(const Array& nodes, int node) const {
    return nodes.ints() + size_t(node / kGroup) * 5 * stages * kGroup + node % kGroup;
  }
  static Ints load(const int32_t* source) { return ::load<Ints>(source); }
  static void store(int32_t* target, Ints value) {
    std::memcpy(target, &value, kBytes);
  }
  static Floats share(Ints idle, Ints end) {
    return to_float(idle) / to_float(larger(end, Ints{} + 1));
  }

  // Scores are never negative, so their bits sort as they do.
  Ints score(Ints bound, Floats idle) const {
    return (Ints)(balance < 0
                      ? to_float(larger(bound - least_bound, Ints{})) - idle * balance
                      : to_float(bound) * (idle + balance));
  }

  void trim() {
    std::nth_element(children.begin(), children.begin() + keep - 1, children.end());
    children.resize(keep);
    worst_kept = children.back() >> 32;
  }

  // The bounds of a tile's children at one end.
  template <int kStep>
  void bound_tile(const int32_t* tile, const Side* side, Ints* bounds) const {
    Ints start[kTile] = {};
    Ints bound[kTile] = {};
    const int32_t* time[kTile];
    EACH_OF_TILE time[at] = times + tile[at] * stages + (kStep < 0 ? stages - 1 : 0);
    for (ptrdiff_t k = 0; k < stages; ++k) {
      const Ints end = side[k].end;
      const Ints rest = side[k].rest;
      EACH_OF_TILE start[at] = larger(start[at], end),
                   bound[at] = larger(bound[at], start[at] + rest),
                   start[at] += time[at][kStep * k];
    }
    EACH_OF_TILE bounds[at] = bound[at];
  }

  // Adds the idle shares at the growing end. One job of the tile keeps the divider busy
  // beside the others.
  template <bool kQuick>
  void add_shares(const int32_t* tile,
                  const Side* side,
                  Ints forward,
                  Floats* shares) const {
    Ints end[kTile] = {};
    Floats sum[kTile];
    const int32_t* time[kTile];
    EACH_OF_TILE time[at] = times + tile[at] * stages, sum[at] = shares[at];
    for (ptrdiff_t k = 0, mirror = stages - 1; k < stages; ++k, --mirror) {
      const Ints free = side[k].end;
      const Ints lag = side[k].idle;
      EACH_OF_TILE {
        const Ints start = larger(end[at], free);
        const Ints if_forward = Ints{} + time[at][k];
        end[at] = start + (forward < 0 ? if_forward : Ints{} + time[at][mirror]);
        sum[at] += kQuick && at ? quick_quotient(to_float(lag + start),
                                                 to_float(larger(end[at], Ints{} + 1)))
                                : share(lag + start, end[at]);
      }
    }
    EACH_OF_TILE shares[at] = sum[at];
  }

  void expand(int first, std::vector<uint64_t>& found) {
    const int room = jobs + kTile;
    Ints* const at_fronts = scratch<Ints>(3 * room + 6 * stages);
    Ints* const at_backs = at_fronts + room;
    Side* front = reinterpret_cast<Side*>(at_backs + room);
    Side* back = front + stages;
    const Ints alive = row_offsets(0, kLanes, 1) + first < live;
    const Ints limit = Ints{} + incumbent;
    const auto get = [&](int which, int stage) {
      return load(node_at(call.in[beam_level_arg::nodes], first) +
                  (which * stages + stage) * kGroup);
    };
    const auto unplaced = [&](int word) {
      return load(call.in[beam_level_arg::unplaced].ints() + size_t(word) * width +
                  first) &
             alive;
    };
    for (int k = 0, mirror = stages - 1; k < stages; ++k, --mirror) {
      const Ints after_front = get(kUnplaced, k) + get(kBack, mirror);
      const Ints after_back = get(kUnplaced, mirror) + get(kFront, mirror);
      front[k] = {get(kFront, k), after_front, get(kFrontIdle, k)};
      back[k] = {get(kBack, k), after_back, get(kBackIdle, k)};
    }
    int32_t* const open_jobs = reinterpret_cast<int32_t*>(back + stages);
    int open = 0;
    int odd = 0;
    for (int word = 0; word < words; ++word) {
      odd ^= __builtin_parity(
          call.in[beam_level_arg::unplaced].ints()[size_t(word) * width]);
      uint32_t anywhere = 0;
      for (int lane = 0; lane < kLanes; ++lane) anywhere |= unplaced(word)[lane];
      for (; anywhere; anywhere &= anywhere - 1) {
        open_jobs[open++] = word * 32 + __builtin_ctz(anywhere);
      }
    }
    std::fill_n(open_jobs + open, kTile, 0);
    const bool in_turn = stages >= kManyStages;
    for (int at = 0; at < open; at += kTile) {
      if (!in_turn || odd) bound_tile<1>(open_jobs + at, front, at_fronts + at);
      if (!in_turn || !odd) bound_tile<-1>(open_jobs + at, back, at_backs + at);
    }
    Ints front_count{}, back_count{}, front_slack{}, back_slack{};
    for (int at = 0; at < open; ++at) {
      const Ints is_open =
          (unplaced(open_jobs[at] >> 5) >> (open_jobs[at] & 31) & 1) != 0;
      const Ints ahead = is_open ? smaller(at_fronts[at], limit) : limit;
      const Ints behind = is_open ? smaller(at_backs[at], limit) : limit;
      front_count -= ahead < limit;
      back_count -= behind < limit;
      front_slack += limit - ahead;
      back_slack += limit - behind;
      at_fronts[at] = ahead;
      at_backs[at] = behind;
    }
    const Ints forward =
        in_turn ? Ints{} - odd
                : (front_count < back_count) |
                      ((front_count == back_count) & (front_slack <= back_slack));
    const Ints counts = forward ? front_count : back_count;
    store(&at_front[first], forward);
    int total = 0;
    for (int lane = 0; lane < kLanes; ++lane) total += counts[lane];
    survivors += total;

    Floats other_idle{};
    for (int k = 0; k < stages; ++k) {
      auto& ahead = front[k];
      const auto& behind = back[k];
      other_idle +=
          share(forward ? behind.idle : ahead.idle, forward ? behind.end : ahead.end);
      ahead.end = forward ? ahead.end : behind.end;
      ahead.idle = (forward ? ahead.idle : behind.idle) - ahead.end;
    }
    const int32_t worst = worst_kept.load(std::memory_order_relaxed);
    int hopeful = 0;
    for (int at = 0; at < open; ++at) {
      const Ints bound = at_fronts[hopeful] = forward ? at_fronts[at] : at_backs[at];
      open_jobs[hopeful] = open_jobs[at];
      hopeful +=
          lanes_set((bound < incumbent) & (score(bound, other_idle) <= worst)) != 0;
    }
    for (int from = 0; from < hopeful; from += kTile) {
      Floats shares[kTile];
      std::fill_n(shares, kTile, other_idle);
      if (incumbent <= kQuickQuotients) {
        add_shares<true>(open_jobs + from, front, forward, shares);
      } else {
        add_shares<false>(open_jobs + from, front, forward, shares);
      }
      for (int at = from; at < std::min(hopeful, from + kTile); ++at) {
        const Ints scores = score(at_fronts[at], shares[at - from]);
        for (unsigned rest = lanes_set((at_fronts[at] < incumbent) & (scores <= worst));
             rest; rest &= rest - 1) {
          const int lane = __builtin_ctz(rest);
          found.push_back(uint64_t(scores[lane]) << 32 |
                          uint32_t((first + lane) * jobs + open_jobs[at]));
        }
      }
    }
  }

  // Children stay in their parents' order: neighbours then share most placed jobs,
  // which `expand` skips.
  void list_children() {
    std::vector<int> starts(live + 1);
    for (uint64_t child : children) ++starts[uint32_t(child) / uint32_t(jobs) + 1];
    for (int node = 0; node < live; ++node) starts[node + 1] += starts[node];
    int32_t* choices = call.out[beam_level_result::choices].ints();
    std::fill_n(choices, width, 0);
    for (uint64_t child : children) {
      const int parent = uint32_t(child) / uint32_t(jobs);
      choices[starts[parent]++] = uint32_t(child) * 2 + (at_front[parent] != 0);
    }
    for (int node = 0, begin = 0; node < live; begin = starts[node++]) {
      if (starts[node] - begin > 1) {
        std::sort(choices + begin, choices + starts[node]);
      }
    }
  }

  void build(int first, int kept) const {
    Ints parent, job, forward;
    for (int lane = 0; lane < kLanes; ++lane) {
      const uint32_t choice =
          call.out[beam_level_result::choices].ints()[std::min(first + lane, kept - 1)];
      parent[lane] = choice / 2 / uint32_t(jobs);
      job[lane] = choice / 2 % uint32_t(jobs);
      forward[lane] = -(choice & 1);
    }
    // The parents are in order, so a few permuted loads do the work of a gather.
    Ints* node = scratch<Ints>(6 * stages);
    Ints* time = node + 5 * stages;
    for (unsigned left = (1u << kLanes) - 1; left;) {
      const int base = parent[__builtin_ctz(left)] / kLanes * kLanes;
      const Ints lane = parent - base;
      const Ints here = (lane >= 0) & (lane < kLanes);
      const int32_t* source = node_at(call.in[beam_level_arg::nodes], base);
      for (int i = 0; i < 5 * stages; ++i) {
        node[i] = here ? permuted(load(source + i * kGroup), lane) : node[i];
      }
      left &= ~lanes_set(here);
    }
    int32_t* target = node_at(call.out[beam_level_result::nodes], first);
    const auto get = [&](int which, int stage) { return node[which * stages + stage]; };
    const auto put = [&](int which, int stage, Ints value) {
      store(target + (which * stages + stage) * kGroup, value);
    };
    for (int k = 0; k < stages; ++k) {
      time[k] = table.at(job, k);
      put(kUnplaced, k, get(kUnplaced, k) - time[k]);
    }
    for (int side : {kFront, kBack}) {
      const Ints grows = side == kFront ? forward : ~forward;
      Ints end{};
      for (int k = 0; k < stages; ++k) {
        const Ints free = get(side, k);
        const Ints start = larger(end, free);
        end = start + time[side == kFront ? k : stages - 1 - k];
        put(side, k, grows ? end : free);
        put(side + kFrontIdle, k, get(side + kFrontIdle, k) + ((start - free) & grows));
      }
    }
    for (int word = 0; word < words; ++word) {
      const Ints bit = (job >> 5 == word) & (Ints{} + 1) << (job & 31);
      store(call.out[beam_level_result::unplaced].ints() + size_t(word) * width + first,
            gather(call.in[beam_level_arg::unplaced].ints() + size_t(word) * width,
                   parent) &
                ~bit);
    }
  }
};

inline void beam_level(const Call& call) { BeamLevel(call).run(); }
