// Twin of beam.beam_level, with one node in each lane.
//
// First `expand` scores the children of each block of nodes, and lists those that may
// be among the best. Then `build` makes the nodes of the children that are kept.
#pragma once
#include "../native/orders.h"
#include "children.h"
#include "rules.h"

// A tile is a few jobs that share the loads of each stage.
#define EACH_OF_TILE _Pragma("GCC unroll 4") for (int at = 0; at < kTile; ++at)

class BeamLevel {
 public:
  explicit BeamLevel(const Call& call)
      : call(call),
        times(call.in[Arg::times].ints()),
        jobs(call.in[Arg::times][0]),
        stages(call.in[Arg::times][1]),
        width(call.in[Arg::unplaced][1]),
        words(call.in[Arg::unplaced][0]),
        live(call.in[Arg::live].scalar()),
        keep(call.in[Arg::keep].scalar()),
        incumbent(call.in[Arg::incumbent].scalar()),
        least_bound(call.in[Arg::least_bound].scalar()),
        balance(*call.in[Arg::balance].floats()),
        table(call.in[Arg::times]),
        grows_forward(live + kLanes) {}

  void run() {
    expand_all();
    int32_t* choices = call.out[Result::choices].ints();
    // In their parents' order, neighbours share most placed jobs, which `expand` skips.
    children.list(live, jobs, width, choices);
    const int kept = children.size();
    for (int at = 0; at < kept; ++at) {
      const int parent = uint32_t(choices[at]) / uint32_t(jobs);
      choices[at] = choices[at] * 2 + (grows_forward[parent] != 0);
    }
    build_all(kept);
    *call.out[Result::survivors].ints() = survivors;
  }

 private:
  using Arg = beam_level_arg;
  using Result = beam_level_result;
  static constexpr int kGroup = 16;  // WIDTH_STEP
  static constexpr int kTile = 4;

  // One stage at one end of the nodes.
  struct Side {
    Ints end;   // when its machine comes free
    Ints rest;  // what that has to do besides
    Ints idle;
  };

  // A block of nodes while it is expanded.
  struct Block {
    int first;
    Ints is_alive;
    Side* front;         // [stages]
    Side* back;          // [stages], mirrored
    int32_t* open_jobs;  // those that any of the nodes has yet to place
    int open;            // their number
    Ints* at_front;      // each open job's bounds at the two ends
    Ints* at_back;
  };

  const Call& call;
  const int32_t* times;
  const int jobs, stages, width, words;
  const int live, keep, incumbent, least_bound;
  const float balance;
  const TimeTable table;
  std::vector<int32_t> grows_forward;  // by node
  Children children;
  std::atomic<int32_t> worst_kept{INT32_MAX};
  std::atomic<int32_t> survivors{0};
  std::mutex mutex;

  int32_t* node_at(const Array& nodes, int node) const {
    const size_t group = node / kGroup;
    return nodes.ints() + group * kNodeRows * stages * kGroup + node % kGroup;
  }
  int32_t* word_of(const Array& sets, int word) const {
    return sets.ints() + size_t(word) * width;
  }
  static Ints load(const int32_t* source) { return ::load<Ints>(source); }
  static void store(int32_t* target, Ints value) {
    std::memcpy(target, &value, kBytes);
  }
  static Floats share(Ints idle, Ints end) {
    return to_float(idle) / to_float(larger(end, all<Ints>(1)));
  }
  static Floats quick_share(Ints idle, Ints end) {
    return quick_quotient(to_float(idle), to_float(larger(end, all<Ints>(1))));
  }

  // Scores are never negative, so their bits sort as they do.
  Ints score(Ints bound, Floats idle) const {
    if (balance < 0) {
      const Ints over_least = larger(bound - least_bound, Ints{});
      return (Ints)(to_float(over_least) - idle * balance);
    }
    return (Ints)(to_float(bound) * (idle + balance));
  }

  void expand_all() {
    constexpr int kLeastTasks = 16;
    constexpr int kMostBlocksPerTask = 4;
    const int count = blocks(live, kLanes);
    const int per_task = std::clamp(count / kLeastTasks, 1, kMostBlocksPerTask);
    const int64_t work = int64_t{count} * jobs * stages;
    call.parallel(blocks(count, per_task), work, [&](int task) {
      thread_local Children found;
      found.clear();
      const int last = std::min(count, (task + 1) * per_task);
      for (int block = task * per_task; block < last; ++block) {
        expand(block * kLanes, found);
      }
      std::lock_guard lock(mutex);
      children.add_all(found, worst_kept);
      if (children.size() >= 2 * size_t(keep)) {
        worst_kept = children.trim(keep);
      }
    });
    if (children.size() > size_t(keep)) {
      children.trim(keep);
    }
  }

  // The bounds of a tile's children at one end.
  template <int kStep>
  void bound_tile(const int32_t* tile, const Side* side, Ints* bounds) const {
    const int first_stage = kStep < 0 ? stages - 1 : 0;
    Ints start[kTile] = {};
    Ints bound[kTile] = {};
    const int32_t* time[kTile];
    EACH_OF_TILE time[at] = times + tile[at] * stages + first_stage;
    for (ptrdiff_t k = 0; k < stages; ++k) {
      const Ints end = side[k].end;
      const Ints rest = side[k].rest;
      EACH_OF_TILE {
        start[at] = larger(start[at], end);
        bound[at] = larger(bound[at], start[at] + rest);
        start[at] += time[at][kStep * k];
      }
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
    EACH_OF_TILE {
      time[at] = times + tile[at] * stages;
      sum[at] = shares[at];
    }
    for (ptrdiff_t k = 0, mirror = stages - 1; k < stages; ++k, --mirror) {
      const Ints free = side[k].end;
      const Ints minus_busy = side[k].idle;
      EACH_OF_TILE {
        const Ints start = larger(end[at], free);
        const Ints if_forward = all<Ints>(time[at][k]);
        const Ints if_backward = all<Ints>(time[at][mirror]);
        end[at] = start + (forward < 0 ? if_forward : if_backward);
        const Ints idle = start + minus_busy;
        const bool is_quick = kQuick && at;
        sum[at] += is_quick ? quick_share(idle, end[at]) : share(idle, end[at]);
      }
    }
    EACH_OF_TILE shares[at] = sum[at];
  }

  BODY Ints unplaced(const Block& block, int word) const {
    const int32_t* of_all_nodes = word_of(call.in[Arg::unplaced], word);
    return load(of_all_nodes + block.first) & block.is_alive;
  }

  BODY Block open_block(int first) const {
    const int room = jobs + kTile;
    const int for_sides = 2 * kFields<Side, Ints> * stages;
    Arena<Ints> arena{scratch<Ints>(3 * room + for_sides)};
    Block block;
    block.first = first;
    block.is_alive = row_offsets(0, kLanes, 1) + first < live;
    block.at_front = arena.take(room);
    block.at_back = arena.take(room);
    block.front = arena.take_records<Side>(stages);
    block.back = arena.take_records<Side>(stages);
    block.open_jobs = reinterpret_cast<int32_t*>(arena.take(room));

    const int32_t* nodes = node_at(call.in[Arg::nodes], first);
    const auto get = [&](int row, int stage) {
      return load(nodes + (row * stages + stage) * kGroup);
    };
    for (int k = 0, mirror = stages - 1; k < stages; ++k, --mirror) {
      const Ints after_front = get(kUnplaced, k) + get(kBack, mirror);
      const Ints after_back = get(kUnplaced, mirror) + get(kFront, mirror);
      block.front[k] = {get(kFront, k), after_front, get(kFrontIdle, k)};
      block.back[k] = {get(kBack, k), after_back, get(kBackIdle, k)};
    }

    block.open = 0;
    for (int word = 0; word < words; ++word) {
      const Ints bits = unplaced(block, word);
      uint32_t anywhere = 0;
      for (int lane = 0; lane < kLanes; ++lane) {
        anywhere |= bits[lane];
      }
      for (; anywhere; anywhere &= anywhere - 1) {
        block.open_jobs[block.open++] = word * kWord + first_set(anywhere);
      }
    }
    std::fill_n(block.open_jobs + block.open, kTile, 0);
    return block;
  }

  // All nodes of a level have as many jobs left.
  bool has_odd_jobs_left() const {
    int odd = 0;
    for (int word = 0; word < words; ++word) {
      odd ^= __builtin_parity(*word_of(call.in[Arg::unplaced], word));
    }
    return odd;
  }

  // Finds all bounds, and returns the lanes that grow at their front.
  BODY Ints choose_ends(const Block& block) {
    const bool in_turn = stages >= kManyStages;
    const bool is_fronts_turn = has_odd_jobs_left();
    for (int at = 0; at < block.open; at += kTile) {
      const int32_t* tile = block.open_jobs + at;
      if (!in_turn || is_fronts_turn)
        bound_tile<1>(tile, block.front, block.at_front + at);
      if (!in_turn || !is_fronts_turn)
        bound_tile<-1>(tile, block.back, block.at_back + at);
    }

    const Ints limit = all<Ints>(incumbent);
    Ints front_count{}, front_slack{};
    Ints back_count{}, back_slack{};
    for (int at = 0; at < block.open; ++at) {
      const unsigned job = block.open_jobs[at];
      const Ints open_bits = unplaced(block, job / kWord);
      const Ints is_open = (open_bits >> job % kWord & 1) != 0;
      const Ints ahead = is_open ? smaller(block.at_front[at], limit) : limit;
      const Ints behind = is_open ? smaller(block.at_back[at], limit) : limit;
      // A comparison that holds is -1.
      front_count -= ahead < limit;
      back_count -= behind < limit;
      front_slack += limit - ahead;
      back_slack += limit - behind;
      block.at_front[at] = ahead;
      block.at_back[at] = behind;
    }
    const Ints is_tighter = (front_count == back_count) & (front_slack <= back_slack);
    const Ints by_children = (front_count < back_count) | is_tighter;
    const Ints forward = in_turn ? all<Ints>(-is_fronts_turn) : by_children;

    const Ints counts = forward ? front_count : back_count;
    int total = 0;
    for (int lane = 0; lane < kLanes; ++lane) {
      total += counts[lane];
    }
    survivors += total;
    return forward;
  }

  // Puts each lane's growing end into `front`, with minus its busy time as `idle`.
  // Returns the sum of the idle shares at the other end.
  BODY Floats face_growing_ends(const Block& block, Ints forward) const {
    Floats settled{};
    for (int k = 0; k < stages; ++k) {
      Side& ahead = block.front[k];
      const Side& behind = block.back[k];
      const Ints other_idle = forward ? behind.idle : ahead.idle;
      const Ints other_end = forward ? behind.end : ahead.end;
      settled += share(other_idle, other_end);
      ahead.end = forward ? ahead.end : behind.end;
      ahead.idle = (forward ? ahead.idle : behind.idle) - ahead.end;
    }
    return settled;
  }

  // Lists the children of the nodes from `first` on that may be among the best.
  void expand(int first, Children& found) {
    const Block block = open_block(first);
    const Ints forward = choose_ends(block);
    store(&grows_forward[first], forward);
    const Floats settled = face_growing_ends(block, forward);
    const int32_t worst = worst_kept.load(std::memory_order_relaxed);
    const auto lanes_that_pass = [&](Ints bound, Ints scores) {
      return lanes_set((bound < incumbent) & (scores <= worst));
    };

    // Most jobs are out even before the growing end's shares are added.
    Ints* const bounds = block.at_front;
    int32_t* const hopeful_jobs = block.open_jobs;
    int hopeful = 0;
    for (int at = 0; at < block.open; ++at) {
      const Ints bound = forward ? block.at_front[at] : block.at_back[at];
      bounds[hopeful] = bound;
      hopeful_jobs[hopeful] = block.open_jobs[at];
      hopeful += lanes_that_pass(bound, score(bound, settled)) != 0;
    }

    for (int from = 0; from < hopeful; from += kTile) {
      Floats shares[kTile];
      std::fill_n(shares, kTile, settled);
      if (incumbent <= kQuickQuotients) {
        add_shares<true>(hopeful_jobs + from, block.front, forward, shares);
      } else {
        add_shares<false>(hopeful_jobs + from, block.front, forward, shares);
      }
      for (int at = from; at < std::min(hopeful, from + kTile); ++at) {
        const Ints scores = score(bounds[at], shares[at - from]);
        unsigned lanes = lanes_that_pass(bounds[at], scores);
        for (; lanes; lanes &= lanes - 1) {
          const int lane = first_set(lanes);
          const int child = (first + lane) * jobs + hopeful_jobs[at];
          found.add(scores[lane], child);
        }
      }
    }
  }

  void build_all(int kept) const {
    constexpr int kBlocksPerTask = 16;
    const int count = blocks(kept, kLanes);
    const int64_t work = int64_t{kept} * stages;
    call.parallel(blocks(count, kBlocksPerTask), work, [&](int task) {
      const int first = task * kBlocksPerTask;
      const int last = std::min(count, first + kBlocksPerTask);
      for (int block = first; block < last; ++block) {
        build(block * kLanes, kept);
      }
    });
  }

  // The parents are in order, so a few permuted loads do the work of a gather.
  BODY void fetch_parents(Ints parent, Ints* node) const {
    unsigned left = (1u << kLanes) - 1;
    while (left) {
      const int base = parent[first_set(left)] / kLanes * kLanes;
      const Ints lane = parent - base;
      const Ints is_here = (lane >= 0) & (lane < kLanes);
      const int32_t* source = node_at(call.in[Arg::nodes], base);
      for (int i = 0; i < kNodeRows * stages; ++i) {
        const Ints of_parent = permuted(load(source + i * kGroup), lane);
        node[i] = is_here ? of_parent : node[i];
      }
      left &= ~lanes_set(is_here);
    }
  }

  // Writes the nodes of the children from `first` on.
  void build(int first, int kept) const {
    const int32_t* choices = call.out[Result::choices].ints();
    Ints parent, job, forward;
    for (int lane = 0; lane < kLanes; ++lane) {
      const uint32_t choice = choices[std::min(first + lane, kept - 1)];
      parent[lane] = choice / 2 / uint32_t(jobs);
      job[lane] = choice / 2 % uint32_t(jobs);
      forward[lane] = -(choice & 1);
    }
    Ints* node = scratch<Ints>((kNodeRows + 1) * stages);
    Ints* time = node + kNodeRows * stages;
    fetch_parents(parent, node);

    int32_t* target = node_at(call.out[Result::nodes], first);
    const auto get = [&](int row, int stage) {
      return node[row * stages + stage];
    };
    const auto put = [&](int row, int stage, Ints value) {
      store(target + (row * stages + stage) * kGroup, value);
    };
    for (int k = 0; k < stages; ++k) {
      time[k] = table.at(job, k);
      put(kUnplaced, k, get(kUnplaced, k) - time[k]);
    }
    for (int side : {kFront, kBack}) {
      const Ints grows = side == kFront ? forward : ~forward;
      const int idle_row = kFrontIdle + side;
      Ints end{};
      for (int k = 0; k < stages; ++k) {
        const Ints free = get(side, k);
        const Ints start = larger(end, free);
        const Ints new_idle = (start - free) & grows;
        end = start + time[side == kFront ? k : stages - 1 - k];
        put(side, k, grows ? end : free);
        put(idle_row, k, get(idle_row, k) + new_idle);
      }
    }

    const Ints own_word = job / kWord;
    const Ints own_bit = all<Ints>(1) << job % kWord;
    for (int word = 0; word < words; ++word) {
      const Ints placed = (own_word == word) & own_bit;
      const int32_t* of_parents = word_of(call.in[Arg::unplaced], word);
      int32_t* of_children = word_of(call.out[Result::unplaced], word);
      store(of_children + first, gather(of_parents, parent) & ~placed);
    }
  }
};

inline void beam_level(const Call& call) { BeamLevel(call).run(); }
