// Twin of beam.beam_level, with one node in each lane.
#pragma once
#include "../native/orders.h"

class BeamLevel {
 public:
  explicit BeamLevel(const Call& call)
      : call(call), times(call.in[0].ints()), jobs(call.in[0][0]), stages(call.in[0][1]), width(call.in[2][1]),
        words(call.in[2][0]), live(call.in[3].scalar()), keep(call.in[4].scalar()), incumbent(call.in[5].scalar()),
        floor(call.in[6].scalar()), balance(*call.in[7].floats()), table(call.in[0]), at_front(live + kLanes) {}

  void run() {
    constexpr int kBlocksPerTask = 4;
    const int count = blocks(live, kLanes);
    call.parallel(blocks(count, kBlocksPerTask), int64_t{count} * jobs * stages, [&](int task) {
      std::vector<uint64_t> found;
      found.reserve(1024);
      for (int block = task * kBlocksPerTask; block < std::min(count, (task + 1) * kBlocksPerTask); ++block)
        expand(block * kLanes, found);
      std::lock_guard lock(mutex);
      children.insert(children.end(), found.begin(), found.end());
      if (children.size() >= 2 * size_t(keep)) trim();
    });
    if (children.size() > size_t(keep)) trim();
    list_children();
    const int kept = children.size(), built = blocks(kept, kLanes);
    call.parallel(blocks(built, 16), int64_t{kept} * stages, [&](int task) {
      for (int block = task * 16; block < std::min(built, task * 16 + 16); ++block) build(block * kLanes, kept);
    });
    *call.out[3].ints() = survivors;
  }

 private:
  enum { kFront, kBack, kFrontIdle, kBackIdle, kUnplaced };
  const Call& call;
  const int32_t* times;
  const int jobs, stages, width, words, live, keep, incumbent, floor;
  const float balance;
  const TimeTable table;
  std::vector<int32_t> at_front;
  std::vector<uint64_t> children;  // score << 32 | node * jobs + job
  std::atomic<int32_t> worst_kept{INT32_MAX}, survivors{0};
  std::mutex mutex;

  static constexpr int kGroup = 16, kManyStages = 30;
  int32_t* node_at(const Array& nodes, int node) const { return nodes.ints() + size_t(node / kGroup) * 5 * stages * kGroup + node % kGroup; }
  static Ints load(const int32_t* source) { return ::load<Ints>(source); }
  static void store(int32_t* target, Ints value) { std::memcpy(target, &value, kBytes); }
  static Floats share(Ints idle, Ints end) { return to_float(idle) / to_float(larger(end, Ints{} + 1)); }

  // Scores are never negative, so their bits sort as they do.
  Ints score(Ints bound, Floats idle) const {
    return (Ints)(balance < 0 ? to_float(larger(bound - floor, Ints{})) - idle * balance : to_float(bound) * (idle + balance));
  }

  void trim() {
    std::nth_element(children.begin(), children.begin() + keep - 1, children.end());
    children.resize(keep);
    worst_kept = children.back() >> 32;
  }

  void expand(int first, std::vector<uint64_t>& found) {
    struct Side { Ints end, rest, idle; };
    Ints* bounds = scratch<Ints>(3 * jobs + 6 * stages);
    Side *front = reinterpret_cast<Side*>(bounds + 2 * jobs), *back = front + stages;
    const Ints alive = row_offsets(0, kLanes, 1) + first < live;
    const auto get = [&](int which, int stage) { return load(node_at(call.in[1], first) + (which * stages + stage) * kGroup); };
    for (int k = 0, mirror = stages - 1; k < stages; ++k, --mirror) {
      front[k] = {get(kFront, k), get(kUnplaced, k) + get(kBack, mirror), get(kFrontIdle, k)};
      back[k] = {get(kBack, k), get(kUnplaced, mirror) + get(kFront, mirror), get(kBackIdle, k)};
    }
    int32_t *const open_jobs = reinterpret_cast<int32_t*>(back + stages), *open_end = open_jobs;
    Ints front_count{}, back_count{}, front_slack{}, back_slack{};
    int odd = 0;
    for (int word = 0; word < words; ++word) odd ^= __builtin_parity(call.in[2].ints()[size_t(word) * width]);
    for (int word = 0; word < words; ++word) {
      const Ints unplaced = load(call.in[2].ints() + size_t(word) * width + first) & alive;
      uint32_t anywhere = 0;
      for (int lane = 0; lane < kLanes; ++lane) anywhere |= unplaced[lane];
      for (; anywhere; anywhere &= anywhere - 1) {
        const int bit = __builtin_ctz(anywhere), job = word * 32 + bit;
        const int32_t* time = times + job * stages;
        Ints ahead{}, behind{}, front_bound{}, back_bound{};
        if (stages < kManyStages)
          for (int k = 0; k < stages; ++k) {
            ahead = larger(ahead, front[k].end), behind = larger(behind, back[k].end);
            front_bound = larger(front_bound, ahead + front[k].rest), back_bound = larger(back_bound, behind + back[k].rest);
            ahead += time[k], behind += time[stages - 1 - k];
          }
        else if (odd)
          for (int k = 0; k < stages; ahead += time[k++])
            ahead = larger(ahead, front[k].end), front_bound = larger(front_bound, ahead + front[k].rest);
        else
          for (int k = 0; k < stages; behind += time[stages - ++k])
            behind = larger(behind, back[k].end), back_bound = larger(back_bound, behind + back[k].rest);
        const Ints open = (unplaced >> bit & 1) != 0, limit = Ints{} + incumbent;
        front_bound = open ? smaller(front_bound, limit) : limit, back_bound = open ? smaller(back_bound, limit) : limit;
        front_count -= front_bound < limit, back_count -= back_bound < limit;
        front_slack += limit - front_bound, back_slack += limit - back_bound;
        bounds[2 * job] = front_bound, bounds[2 * job + 1] = back_bound;
        *open_end++ = job;
      }
    }
    const Ints forward = stages >= kManyStages ? Ints{} - odd : (front_count < back_count) | ((front_count == back_count) & (front_slack <= back_slack));
    const Ints counts = forward ? front_count : back_count;
    store(&at_front[first], forward);
    int total = 0;
    for (int lane = 0; lane < kLanes; ++lane) total += counts[lane];
    survivors += total;

    Floats other_idle{};
    for (int k = 0; k < stages; ++k) {
      other_idle += share(forward ? back[k].idle : front[k].idle, forward ? back[k].end : front[k].end);
      front[k].end = forward ? front[k].end : back[k].end;
      front[k].idle = (forward ? front[k].idle : back[k].idle) - front[k].end;
    }
    for (const int32_t* next = open_jobs; next < open_end; ++next) {
      const int job = *next;
      const int32_t *time = times + job * stages, worst = worst_kept.load(std::memory_order_relaxed);
      const Ints bound = forward ? bounds[2 * job] : bounds[2 * job + 1];
      const unsigned hopeful = lanes_set((bound < incumbent) & (score(bound, other_idle) <= worst));
      if (!hopeful) continue;
      Floats idle = other_idle;
      Ints end{};
      for (int k = 0; k < stages; ++k) {
        const Ints start = larger(end, front[k].end);
        end = start + (forward ? Ints{} + time[k] : Ints{} + time[stages - 1 - k]);
        idle += share(front[k].idle + start, end);
      }
      const Ints scores = score(bound, idle);
      for (unsigned rest = hopeful & lanes_set(scores <= worst); rest; rest &= rest - 1) {
        const int lane = __builtin_ctz(rest);
        found.push_back(uint64_t(scores[lane]) << 32 | uint32_t((first + lane) * jobs + job));
      }
    }
  }

  // Children stay in their parents' order: neighbours then share most placed jobs, which `expand` skips.
  void list_children() {
    std::vector<int> starts(live + 1);
    for (uint64_t child : children) ++starts[uint32_t(child) / uint32_t(jobs) + 1];
    for (int node = 0; node < live; ++node) starts[node + 1] += starts[node];
    int32_t* choices = call.out[2].ints();
    std::fill_n(choices, width, 0);
    for (uint64_t child : children) {
      const int parent = uint32_t(child) / uint32_t(jobs);
      choices[starts[parent]++] = uint32_t(child) * 2 + (at_front[parent] != 0);
    }
    for (int node = 0, begin = 0; node < live; begin = starts[node++])
      if (starts[node] - begin > 1) std::sort(choices + begin, choices + starts[node]);
  }

  void build(int first, int kept) const {
    Ints parent, job, forward;
    for (int lane = 0; lane < kLanes; ++lane) {
      const uint32_t choice = call.out[2].ints()[std::min(first + lane, kept - 1)];
      parent[lane] = choice / 2 / uint32_t(jobs), job[lane] = choice / 2 % uint32_t(jobs), forward[lane] = -(choice & 1);
    }
    // The parents are in order, so a few permuted loads do the work of a gather.
    Ints *node = scratch<Ints>(6 * stages), *time = node + 5 * stages;
    for (unsigned left = (1u << kLanes) - 1; left;) {
      const int base = parent[__builtin_ctz(left)] / kLanes * kLanes;
      const Ints lane = parent - base, here = (lane >= 0) & (lane < kLanes);
      const int32_t* source = node_at(call.in[1], base);
      for (int i = 0; i < 5 * stages; ++i) node[i] = here ? permuted(load(source + i * kGroup), lane) : node[i];
      left &= ~lanes_set(here);
    }
    int32_t* target = node_at(call.out[0], first);
    const auto get = [&](int which, int stage) { return node[which * stages + stage]; };
    const auto put = [&](int which, int stage, Ints value) { store(target + (which * stages + stage) * kGroup, value); };
    for (int k = 0; k < stages; ++k) put(kUnplaced, k, get(kUnplaced, k) - (time[k] = table.at(job, k)));
    for (int side : {kFront, kBack}) {
      const Ints grows = side == kFront ? forward : ~forward;
      Ints end{};
      for (int k = 0; k < stages; ++k) {
        const Ints free = get(side, k), start = larger(end, free);
        end = start + time[side == kFront ? k : stages - 1 - k];
        put(side, k, grows ? end : free);
        put(side + kFrontIdle, k, get(side + kFrontIdle, k) + ((start - free) & grows));
      }
    }
    for (int word = 0; word < words; ++word) {
      const Ints bit = (job >> 5 == word) & (Ints{} + 1) << (job & 31);
      store(call.out[1].ints() + size_t(word) * width + first, gather(call.in[2].ints() + size_t(word) * width, parent) & ~bit);
    }
  }
};

inline void beam_level(const Call& call) { BeamLevel(call).run(); }
