// Twin of decoder.decode, one particle at a time. Arguments follow the fields of Floor, then Plan.
#pragma once
#include <numeric>
#include <tuple>

#include "call.h"

class Decoder {
 public:
  explicit Decoder(const Call& call)
      : in(call.in), out(call.out), stages(in[kSizes][0]), jobs(in[kSizes][1]), slots(in[kFree][1]),
        speeds(in[kDurations][2]), families(in[kSetups][1]), windows(in[kCalendar][2]), widest(in[kOldMachines][2]),
        count(in[kCount].scalar()), cells(stages * jobs), sizes(in[kSizes].ints()), family(in[kFamily].ints()),
        sequence(cells), room(cells), options(slots), keys(jobs), sorted_free(slots), picks(slots + 1) {}

  void run(int particle) {
    const size_t base = size_t(particle) * cells;
    priority = in[kPriority].ints() + base, pin = in[kPin].ints() + base, hold = in[kHold].ints() + base;
    start = out[2].ints() + base, end = out[3].ints() + base, chosen = out[4].ints() + base * widest;
    std::fill_n(start, cells, 0), std::fill_n(end, cells, 0), std::fill_n(chosen, cells * widest, -1);
    free.assign(in[kFree].ints(), in[kFree].ints() + stages * slots);
    last_family.assign(in[kLastFamily].ints(), in[kLastFamily].ints() + stages * slots);
    ready.assign(in[kRelease].ints(), in[kRelease].ints() + jobs);
    std::iota(sequence.begin(), sequence.begin() + jobs, 0);
    for (int stage = 0; stage < stages; ++stage) {
      int32_t* queue = &sequence[stage * jobs];
      if (stage) std::copy_n(queue - jobs, jobs, queue);
      if (!stage || !(flag(kOneOrder) || flag(kNoWait))) sort(queue, stage, stage >= in[kByArrival].ints()[particle]);
      if (!flag(kNoWait)) dispatch(queue, stage, widest > 1 && in[kFill].ints()[particle]);
      for (int i = 0; i < jobs; ++i) out[1].ints()[base + stage * jobs + queue[i]] = i;
    }
    if (flag(kNoWait))
      for (int i = 0; i < count; ++i) thread_job(sequence[i]);
    else if (flag(kRetime)) retime();
    out[0].ints()[particle] = cost();
  }

 private:
  enum { kDurations, kSizes, kMachines, kCount, kRelease, kFree, kLastFamily, kFamily, kSetups, kCalendar, kLocked,
         kDue, kEarly, kLate, kAimsAtDue, kAim, kOldStart, kOldMachines, kShiftWeight, kMoveCost, kHorizon,
         kPriority, kPin, kHold, kByArrival, kFill, kMakespan, kNoWait, kOneOrder, kRetime, kStation };
  static constexpr int32_t kNever = 1 << 30, kLookahead = 8;
  struct Option {
    int32_t start, end, room, machine;
    uint64_t rank;
  };
  const std::vector<Array>&in, &out;
  const int stages, jobs, slots, speeds, families, windows, widest, count, cells;
  const int32_t *sizes, *family, *priority, *pin, *hold;
  int32_t *start, *end, *chosen;
  std::vector<int32_t> sequence, room, free, last_family, ready;
  std::vector<Option> options;
  std::vector<int64_t> keys;
  std::vector<int32_t> sorted_free, picks;

  bool flag(int which) const { return in[which].scalar(); }
  int32_t setup(int stage, int from, int to) const { return in[kSetups].ints()[(size_t(stage) * families + from) * families + to]; }

  void sort(int32_t* queue, int stage, bool by_arrival) {
    for (int job = 0; job < count; ++job)
      keys[job] = int64_t{stage ? (by_arrival ? ready[job] : 0) : in[kLocked].ints()[job]} * (1ll << 32) + priority[stage * jobs + job];
    const auto earlier = [&](int a, int b) { return keys[a] < keys[b] + (a < b); };
    if (!stage || count > 512) return std::sort(queue, queue + count, earlier);
    // The previous stage's order is nearly right.
    for (int i = 1; i < count; ++i) {
      const int job = queue[i];
      int k = i;
      for (; k && earlier(job, queue[k - 1]); --k) queue[k] = queue[k - 1];
      queue[k] = job;
    }
  }

  [[gnu::always_inline]] Option fit(int slot, int32_t from, int32_t duration, bool is_setup) const {
    if (windows == 1) return {from, std::min(from + duration, kNever), INT32_MAX};
    const int32_t *opens = in[kCalendar].ints() + size_t(slot) * windows * 3, *closes = opens + 1, *firm = opens + 2;
    int at = 0;
    for (int span = windows; span > 1; span -= span / 2) at += closes[3 * (at + span / 2 - 1)] < from ? span / 2 : 0;
    int32_t begin = std::max(from, opens[at *= 3]), finish = begin + duration;
    for (; finish > closes[at]; at += 3)
      if ((firm[at] && !is_setup) || begin == closes[at]) begin = opens[at + 3], finish = begin + duration;
      else finish += opens[at + 3] - closes[at];
    return {begin, std::min(finish, kNever), finish - begin == duration ? closes[at] : finish};
  }

  // Marks the `size` best options. Counting has no branches to mispredict, so it beats sorting a few.
  void choose(int able, int size) {
    const auto better = [](const Option& a, const Option& b) { return a.rank < b.rank + (a.machine < b.machine); };
    if (size == 1) {
      int best = 0;
      for (int k = 1; k < able; ++k) best = options[k].rank < options[best].rank ? k : best;
      picks[0] = best;
    } else if (able <= 16) {
      for (int k = 0, taken = 0; k < able; ++k) {
        int ahead = 0;
        for (int other = 0; other < able; ++other) ahead += options[other].rank < options[k].rank + (other < k);
        picks[taken] = k, taken += ahead < size;
      }
    } else {
      std::iota(picks.begin(), picks.begin() + able, 0);
      std::nth_element(picks.begin(), picks.begin() + size - 1, picks.begin() + able,
                       [&](int a, int b) { return better(options[a], options[b]); });
      std::sort(picks.begin(), picks.begin() + size);
    }
  }

  void place(int stage, int job, int32_t from) {
    const int cell = stage * jobs + job, size = sizes[cell], machines = in[kMachines].ints()[stage], pinned = pin[cell];
    const int32_t *durations = in[kDurations].ints() + size_t(cell) * speeds, *old = in[kOldMachines].ints() + cell * widest;
    const int32_t *vacant = &free[stage * slots], was_planned = *old >= 0;
    for (;;) {
      int able = 0;
      for (int machine = 0, slot = stage * slots; machine < machines; ++machine, ++slot) {
        const int32_t duration = durations[speeds > 1 ? machine : 0];
        if (duration < 0) continue;
        const int32_t change = families > 1 ? setup(stage, last_family[slot], family[job]) : 0;
        const int32_t set_up = windows > 1 && !change ? vacant[machine] : fit(slot, vacant[machine], change, true).end;
        Option& option = options[able++] = fit(slot, std::max(from, set_up), duration, false);
        const bool moved = was_planned && !std::count(old, old + widest, machine);
        option.machine = machine;
        option.rank = uint64_t(machine != pinned) << 63 | uint64_t(option.end) << 32 | uint64_t(moved) << 31 |
                      uint32_t(pinned >= 0 ? vacant[machine] : kNever - vacant[machine]);
      }
      choose(able, size);
      int32_t earliest = INT32_MAX, least_room = INT32_MAX;
      for (int k = 0; k < size; ++k) {
        const Option& option = options[picks[k]];
        earliest = std::min(earliest, option.start), from = std::max(from, option.start);
        least_room = std::min(least_room, option.room), chosen[cell * widest + k] = option.machine;
      }
      start[cell] = from, end[cell] = options[picks[0]].end, room[cell] = least_room;
      if (earliest == from) return;
    }
  }

  void commit(int stage, int job) {
    const int cell = stage * jobs + job;
    for (int k = 0; k < sizes[cell]; ++k) {
      const int slot = stage * slots + chosen[cell * widest + k];
      ready[job] = free[slot] = end[cell], last_family[slot] = family[job];
    }
  }

  void dispatch(int32_t* queue, int stage, bool fill) {
    for (int i = 0; i < count; ++i) {
      if (fill) {
        const int machines = in[kMachines].ints()[stage];
        const int32_t* vacant = &free[stage * slots];
        if (machines > 16) std::partial_sort_copy(vacant, vacant + machines, sorted_free.begin(), sorted_free.end());
        for (int k = 0; k < machines && machines <= 16; ++k) {
          int ahead = 0;
          for (int other = 0; other < machines; ++other) ahead += vacant[other] < vacant[k] + (other < k);
          sorted_free[ahead] = vacant[k];
        }
        int64_t soonest = INT64_MAX;
        for (int at = i; at < std::min(count, i + kLookahead); ++at) {
          const int32_t begin = std::max(ready[queue[at]], sorted_free[std::max(sizes[stage * jobs + queue[at]], 1) - 1]);
          soonest = std::min(soonest, int64_t{begin} << 32 | at);
        }
        int32_t* pick = queue + uint32_t(soonest);
        for (; pick > queue + i; --pick) std::swap(pick[0], pick[-1]);
      }
      const int job = queue[i], cell = stage * jobs + job;
      if (sizes[cell]) place(stage, job, std::max(ready[job], hold[cell])), commit(stage, job);
    }
  }

  // Starts a job later by however long it had to wait, until it waits no more.
  void thread_job(int job) {
    for (int32_t from = std::max(ready[job], hold[job]), wait = 1; wait && from <= kNever;) {
      int32_t now = from;
      bool begun = false;
      wait = 0;
      for (int stage = 0, cell = job; stage < stages; ++stage, cell += jobs) {
        if (!sizes[cell]) continue;
        place(stage, job, now);
        (begun ? wait : from) += start[cell] - now;
        begun = true, now = end[cell];
      }
      from += wait;
      if (now > in[kHorizon].scalar()) break;
    }
    for (int stage = 0; stage < stages; ++stage) commit(stage, job);
  }

  // Walks backwards, delaying each operation towards its aim as far as its successors allow.
  void retime() {
    std::vector<int32_t> next_of_job(jobs, INT32_MAX), next_start(slots), next_family(slots);
    for (int stage = stages - 1; stage >= 0; --stage) {
      std::fill(next_start.begin(), next_start.end(), INT32_MAX), std::fill(next_family.begin(), next_family.end(), families - 1);
      for (int i = count - 1; i >= 0; --i) {
        const int job = sequence[stage * jobs + i], cell = stage * jobs + job;
        if (!sizes[cell]) continue;
        const bool last = next_of_job[job] == INT32_MAX;
        int32_t delay = last && in[kAimsAtDue].ints()[job] ? in[kDue].ints()[job] - end[cell] : in[kAim].ints()[cell] - start[cell];
        delay = std::min(delay, next_of_job[job] - end[cell]);
        const int32_t* machines = chosen + cell * widest;
        for (int k = 0; k < sizes[cell]; ++k)
          delay = std::min(delay, std::min(next_start[machines[k]], room[cell]) - end[cell] - setup(stage, family[job], next_family[machines[k]]));
        if (delay > 0) start[cell] += delay, end[cell] += delay;
        if (last) ready[job] = end[cell];
        next_of_job[job] = start[cell];
        for (int k = 0; k < sizes[cell]; ++k) next_start[machines[k]] = start[cell], next_family[machines[k]] = family[job];
      }
    }
  }

  int32_t cost() const {
    int32_t span = *std::max_element(ready.begin(), ready.end()), total = 0;
    if (span > in[kHorizon].scalar()) return INT32_MAX;
    if (flag(kMakespan)) return span;
    for (int job = 0; job < count; ++job) {
      const int32_t lateness = ready[job] - in[kDue].ints()[job];
      total += int32_t(in[lateness > 0 ? kLate : kEarly].floats()[job] * float(std::abs(lateness)));
    }
    for (int cell = 0; cell < cells; ++cell) {
      const int32_t old = in[kOldStart].ints()[cell], *machines = chosen + cell * widest;
      if (old < 0) continue;
      bool moved = false;
      for (int k = 0; k < widest; ++k) moved |= machines[k] != in[kOldMachines].ints()[cell * widest + k];
      const int32_t shift = moved && flag(kStation) ? start[cell] + old : std::abs(start[cell] - old);
      total += int32_t(*in[kShiftWeight].floats() * float(shift)) + (moved ? in[kMoveCost].scalar() : 0);
    }
    return total;
  }

 public:
  static void run_all(const Call& call) {
    const int particles = call.out[0][0], cells = call.in[kSizes][0] * call.in[kSizes][1];
    const int per_task = std::max(1, 8192 / cells);
    call.parallel(blocks(particles, per_task), int64_t{particles} * cells / 2, [&](int task) {
      Decoder decoder(call);
      for (int particle = task * per_task; particle < std::min(particles, (task + 1) * per_task); ++particle) decoder.run(particle);
    });
  }
};

inline void decode(const Call& call) { Decoder::run_all(call); }
