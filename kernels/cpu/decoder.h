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
        sequence(cells), room(cells), options(slots), keys(jobs), sorted_free(slots) {}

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
  std::vector<int32_t> sorted_free;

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

  Option fit(int slot, int32_t from, int32_t duration, bool is_setup) const {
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

  void place(int stage, int job, int32_t from) {
    const int cell = stage * jobs + job, size = sizes[cell], machines = in[kMachines].ints()[stage];
    const int32_t *durations = in[kDurations].ints() + size_t(cell) * speeds, *old = in[kOldMachines].ints() + cell * widest;
    const auto better = [](const Option& a, const Option& b) { return a.rank < b.rank + (a.machine < b.machine); };
    for (bool aligned = false; !aligned;) {
      int able = 0, best = 0;
      for (int machine = 0, slot = stage * slots; machine < machines; ++machine, ++slot) {
        const int32_t duration = durations[speeds > 1 ? machine : 0];
        if (duration < 0) continue;
        const int32_t change = families > 1 ? setup(stage, last_family[slot], family[job]) : 0;
        Option option = fit(slot, std::max(from, change ? fit(slot, free[slot], change, true).end : free[slot]), duration, false);
        const bool moved = widest > 1 ? !std::count(old, old + widest, machine) : *old != machine;
        option.machine = machine;
        option.rank = uint64_t(machine != pin[cell]) << 63 | uint64_t(option.end) << 32 | uint64_t(moved) << 31 |
                      uint32_t(pin[cell] >= 0 ? free[slot] : kNever - free[slot]);
        options[able] = option;
        best = option.rank < options[best].rank ? able : best;
        ++able;
      }
      if (size == 1) options[0] = options[best];
      else std::sort(options.begin(), options.begin() + able, better);
      start[cell] = options[0].start, end[cell] = options[0].end, room[cell] = INT32_MAX, aligned = true;
      for (int k = 0; k < size; ++k) {
        aligned &= options[k].start == start[cell];
        from = std::max(from, options[k].start), room[cell] = std::min(room[cell], options[k].room);
        chosen[cell * widest + k] = options[k].machine;
      }
    }
    if (size > 1) std::sort(chosen + cell * widest, chosen + cell * widest + size);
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
        std::copy_n(&free[stage * slots], machines, sorted_free.begin());
        std::sort(sorted_free.begin(), sorted_free.begin() + machines);
        const auto soonest = [&](int job) { return std::max(ready[job], sorted_free[std::max(sizes[stage * jobs + job], 1) - 1]); };
        int32_t* pick = std::min_element(queue + i, queue + std::min(count, i + kLookahead),
                                         [&](int a, int b) { return soonest(a) < soonest(b); });
        std::rotate(queue + i, pick, pick + 1);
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
    call.parallel(blocks(particles, per_task), int64_t{particles} * cells, [&](int task) {
      Decoder decoder(call);
      for (int particle = task * per_task; particle < std::min(particles, (task + 1) * per_task); ++particle) decoder.run(particle);
    });
  }
};

inline void decode(const Call& call) { Decoder::run_all(call); }
