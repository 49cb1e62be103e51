// Twins of plant.py. A lane holds a particle in `dispatch`, and one of a particle's trials in `sweep`. Trials share
// most jobs, which then cost no more than in one scalar pass.
#pragma once
#include "floor.h"

enum { kRecords = kFloorArrays, kOrders, kChoices };
enum { kReleaseFact, kDueFact, kEarlyFact, kLateFact, kFamilyFact, kWorkingReleaseFact, kFacts };
constexpr int kTrials = 16;

struct PlantFacts {
  const int32_t *machines, *tables, *setups, *calendar_of, *calendar, *records;
  int stages, slots, families, columns, windows, length, count, total, end_shift, move_cost, horizon;
  float shift_weight, span_weight;
  bool holds, makespan, plain, station, in_working_time;

  template <class C>
  BODY PlantFacts(const C& call, int flags)
      : machines(call.in[kMachines].ints()), tables(call.in[kSetupTable].ints()), setups(call.in[kSetups].ints()),
        calendar_of(call.in[kCalendarOf].ints()), calendar(call.in[kCalendar].ints()), records(call.in[kRecords].ints()),
        stages(call.in[kFree][0]), slots(call.in[kFree][1]), families(call.in[kSetups][1]), columns(call.in[kSetups][2]),
        windows(call.in[kCalendar][1]), length(call.in[kRecords][1]), count(call.in[kCount].scalar()), total(0),
        end_shift(call.in[kEndShift].scalar()), move_cost(call.in[kMoveCost].scalar()), horizon(call.in[kHorizon].scalar()),
        shift_weight(*call.in[kShiftWeight].floats()), span_weight(*call.in[kSpanWeight].floats()),
        holds(call.in[flags].scalar()), makespan(call.in[flags + 1].scalar()), plain(call.in[flags + 2].scalar()),
        station(call.in[flags + 3].scalar()), in_working_time(records[kWorkingReleaseFact] >= 0) {
    if (in_working_time) windows = 1;
    for (int stage = 0; stage < stages; ++stage) total += machines[stage];
  }
  BODY const int32_t* record(int job) const { return records + size_t(job) * length; }
};

// What a Plant and a job's record need, in values of their type.
template <class C>
BODY size_t plant_words(const C& call) { return 5 * call.in[kRecords][1] + 2 * (call.in[kFree][0] + 1); }

// The machines behind the jobs added so far.
template <class V>
struct Plant {
  struct Machine { V free, last, close, window; };
  const PlantFacts shop;
  Machine* machines;
  V cost{}, span{}, setup_total{}, ends{};
  int window = 0, lost = 0;  // in working time: a window near the last end, and the length of the breaks before it

  BODY Plant(const PlantFacts& shop, Arena<V>& arena) : shop(shop), machines(reinterpret_cast<Machine*>(arena.take(4 * shop.total + 4))) {}

  template <class C>
  BODY void open(const C& call) {
    for (int stage = 0, at = 0; stage < shop.stages; ++stage)
      for (int slot = stage * shop.slots, k = 0; k < shop.machines[stage]; ++k)
        machines[at++] = {V{} + call.in[kFree].ints()[slot + k], V{} + call.in[kLastFamily].ints()[slot + k], V{} - 1, V{}};
  }
  BODY void resume(const Plant<int32_t>& from) {
    for (int at = 0; at < shop.total; ++at) {
      const auto& machine = from.machines[at];
      machines[at] = {V{} + machine.free, V{} + machine.last, V{} + machine.close, V{} + machine.window};
    }
    cost = V{} + from.cost, span = V{} + from.span, setup_total = V{} + from.setup_total, ends = V{} + from.ends;
    window = from.window, lost = from.lost;
  }
  BODY V value() const {
    return span > shop.horizon ? V{} + kOverflow : shop.makespan ? span : cost + price(shop.span_weight, span);
  }

  // J is `int32_t` where all lanes add the same job. `chosen`, if given, receives the machines.
  template <class J, class P>
  BODY void add(const J* record, const P* choices, V pull, V* chosen) {
    V ready = V{} + record[shop.in_working_time ? kWorkingReleaseFact : kReleaseFact];
    Families families;
    if constexpr (kWidth<J> > 1)
      for (unsigned left = shop.plain ? 0 : lanes_set(V{} == 0); left; left &= ~lanes_set(record[kFamilyFact] == families.listed[families.count++]))
        families.listed[families.count] = record[kFamilyFact][first_set(left)];
    const J* durations = record + kFacts;
    if (shop.plain) {
      for (int stage = 0; stage < shop.stages; ++stage) machines[stage].free = ready = larger(ready, machines[stage].free) + durations[stage];
      if (chosen) fill(chosen, shop.stages, V{});
    }
    for (int stage = 0, first = 0; stage < shop.stages && !shop.plain; first += shop.machines[stage++]) {
      const J* plan = durations + shop.total + 3 * stage;
      const V earliest = !shop.holds ? ready : V{} + choices[shop.stages] > 0 ? ready : larger(ready, V{} + plan[0]);
      Option best{};
      V machine = V{} - 1;
      bool placed = false;
      if constexpr (std::is_arithmetic_v<P>)
        if (const int k = choices[stage]; unsigned(k) < unsigned(shop.machines[stage]) && durations[first + k] >= 0) {
          best = option(machines[first + k], stage * shop.slots + k, record, families, earliest, durations[first + k], V{} == 0);
          machines[first + k] = best.after, ready = best.after.free, machine = V{} + k, placed = true;
        }
      if (!placed) {
        V least = V{} + kOverflow;
        for (int k = 0; k < shop.machines[stage]; ++k) {
          const auto able = V{} + durations[first + k] >= 0;
          if (std::is_arithmetic_v<J> && !lanes_set(durations[first + k] >= 0)) continue;
          const Option tried = option(machines[first + k], stage * shop.slots + k, record, families, earliest, durations[first + k], able);
          const V key = V{} + choices[stage] == k ? V{} - kOverflow : smaller(tried.after.free + pull * tried.setup, V{} + (kOverflow - 1));
          const auto better = able & (key < least);
          least = better ? key : least, machine = better ? V{} + k : machine;
          best.start = better ? tried.start : best.start, best.setup = better ? tried.setup : best.setup;
          best.after = select(better, tried.after, best.after);
        }
        for (int k = 0; k < shop.machines[stage]; ++k) machines[first + k] = select(machine == k, best.after, machines[first + k]);
        ready = machine >= 0 ? best.after.free : ready;
      }
      setup_total += best.setup;
      if (chosen) chosen[stage] = machine;
      if (shop.holds) {
        const V old = V{} + plan[1], shift = best.start - old, distance = larger(shift, -shift);
        const V moved = price(shop.shift_weight, shop.station ? best.start + old : distance) + shop.move_cost;
        cost += (machine >= 0) & (old >= 0) ? machine != plan[2] ? moved : price(shop.shift_weight, distance) : V{};
      }
    }
    finish(record, ready);
  }

  template <class J>
  BODY void finish(const J* record, V ready) {
    if (shop.in_working_time) ready = on_the_clock(ready);
    span = larger(span, ready), ends += ready >> shop.end_shift;
    if (shop.makespan) return;
    const V late = ready - record[kDueFact];
    cost += price(as_float(late > 0 ? V{} + record[kLateFact] : V{} + record[kEarlyFact]), larger(late, -late));
  }

 private:
  struct Option { V start, setup; Machine after; };
  struct Families { int count = 0, listed[kWidth<V>]; };

  BODY V on_the_clock(V worked) {
    const int32_t* windows = shop.calendar;
    const auto pause = [=](int after) { return windows[3 * after + 3] - windows[3 * after + 1]; };
    while (window && lanes_set(worked <= windows[3 * window] - lost)) lost -= pause(--window);
    while (!lanes_set(worked <= windows[3 * window + 1] - lost)) lost += pause(window++);
    V time = worked + lost;
    for (int at = window; lanes_set(time > windows[3 * at + 1]); ++at) time = time > windows[3 * at + 1] ? time + pause(at) : time;
    return time;
  }

  template <class Mask>
  static BODY Machine select(Mask mask, const Machine& a, const Machine& b) {
    return {mask ? a.free : b.free, mask ? a.last : b.last, mask ? a.close : b.close, mask ? a.window : b.window};
  }

  template <class J, class Mask>
  BODY Option option(const Machine& machine, int slot, const J* record, const Families& families, V earliest, J duration, Mask able) const {
    V setup{};
    if (const int table = shop.tables[slot]; table >= 0) {
      const int32_t* rows = shop.setups + size_t(table) * shop.families * shop.columns;
      if constexpr (std::is_arithmetic_v<J>) setup = look_up(rows + size_t(record[kFamilyFact]) * shop.columns, shop.columns, machine.last);
      else if (kWidth<V> < 16 || families.count * shop.columns > 384) setup = look_up(rows, kOverflow, record[kFamilyFact] * shop.columns + machine.last);
      else
        for (int at = 0; at < families.count; ++at)
          setup = record[kFamilyFact] == families.listed[at] ? look_up(rows + families.listed[at] * shop.columns, shop.columns, machine.last) : setup;
    }
    const V start = larger(earliest, machine.free + setup);
    Option found{start, setup, {start + duration, V{} + record[kFamilyFact], machine.close, machine.window}};
    if (shop.windows > 1)
      if (const unsigned crossing = lanes_set(able & (found.after.free > machine.close)); __builtin_expect(crossing, 0))
        return across_breaks(found, machine.free, earliest, V{} + duration, slot, crossing);
    return found;
  }

  BODY Option across_breaks(Option found, V free, V earliest, V duration, int slot, unsigned lanes) const {
    const int32_t* windows = shop.calendar + size_t(shop.calendar_of[slot]) * shop.windows * 3;
    for (; lanes; lanes &= lanes - 1) {
      const int lane = first_set(lanes), window = lane_of(found.after.window, lane), setup = lane_of(found.setup, lane);
      const int32_t set_up = setup ? fit(windows, window, lane_of(free, lane), setup, true).end : lane_of(free, lane);
      const Fitted fitted = fit(windows, window, larger(set_up, lane_of(earliest, lane)), lane_of(duration, lane), false);
      lane_of(found.start, lane) = fitted.start, lane_of(found.after.free, lane) = fitted.end;
      lane_of(found.after.window, lane) = fitted.window, lane_of(found.after.close, lane) = windows[3 * fitted.window + 1];
    }
    return found;
  }
};

// Particles `first` and on, one in each lane.
template <class V, class C>
BODY void dispatch_orders(const C& call, int first, V* memory) {
  const PlantFacts shop(call, kChoices + 2);
  const int particles = call.in[kOrders][0], jobs = call.in[kOrders][1], width = shop.stages + 1;
  const int lanes = smaller(kWidth<V>, particles - first), listed = call.in[kChoices][1];
  Arena<V> arena{memory};
  Plant<V> plant(shop, arena);
  V *record = arena.take(shop.length), *choices = arena.take(width), *chosen = arena.take(width), pull{};
  const auto put = [&](int32_t* row, V values) { memcpy(row + first, &values, 4 * lanes); };
  plant.open(call), fill(choices, width, V{} - 1);
  memcpy(&pull, call.in[kChoices + 1].ints() + first, 4 * lanes);
  for (int i = 0; i < (listed ? jobs : shop.count); ++i) {
    const int32_t* rows[kWidth<V>];
    for (int lane = 0; lane < kWidth<V>; ++lane) {
      const size_t at = size_t(first + smaller(lane, lanes - 1)) * jobs, job = within(call.in[kOrders].ints()[at + i], jobs);
      rows[lane] = shop.record(job);
      for (int k = 0; k < width && listed; ++k) lane_of(choices[k], lane) = call.in[kChoices].ints()[(at + job) * width + k];
    }
    if (i >= shop.count) fill(chosen, width, V{} - 1);
    else if constexpr (kWidth<V> == 1) plant.add(rows[0], choices, pull, chosen);
    else transpose(rows, shop.length, record), plant.add(record, choices, pull, listed ? chosen : nullptr);
    chosen[width - 1] = choices[width - 1];
    for (int k = 0; k < width && listed; ++k) put(call.out[1].ints() + (size_t(i) * width + k) * particles, chosen[k]);
  }
  const V score[] = {plant.value(), plant.span, plant.setup_total, plant.ends};
  for (int k = 0; k < kMeasures; ++k) put(call.out[0].ints() + size_t(k) * particles, score[k]);
}

template <class V>
struct Trial {
  V a, b, c, d, freed, stages, leader, pull;

  BODY V source(int at) const {
    const V moved = at < a + d - c ? at + c - a : at < a + d - b ? at + b + c - a - d : at + b - d;
    return (at >= a) & (at < d) ? moved : V{} + at;
  }
  BODY auto frees(V source) const {
    return (source >= a) & (source < d) & ((freed & (source >= c ? V{} + 4 : source >= b ? V{} + 2 : V{} + 1)) != 0);
  }
};

template <class V, class C>
class Sweep {
 public:
  BODY Sweep(const C& call, int particle, V* memory, int32_t* words)
      : call(call), shop(call, kWeights + 1), jobs(call.in[kOrders][1]), width(shop.stages + 1), steps(call.in[kTrialsAt][1]),
        particle(particle), order(call.out[0].ints() + size_t(particle) * jobs),
        choices(call.out[1].ints() + size_t(particle) * jobs * width), score(call.out[2].ints() + particle * kMeasures),
        vectors{memory}, scalars{words}, front(shop, scalars), redone(shop, scalars), plant(shop, vectors),
        record(vectors.take(shop.length)), pins(vectors.take(width)), leaders(vectors.take(width)),
        own_leaders(scalars.take(width)), chosen(scalars.take(width)), moved(scalars.take(jobs)),
        last_family(scalars.take(shop.total + 1)), links(reinterpret_cast<Link*>(scalars.take(size_t(3) * jobs * shop.stages))),
        linked(!shop.plain && !shop.holds && shop.windows == 1) {}

  BODY void run() {
    copy(call.in[kOrders].ints() + size_t(particle) * jobs, jobs, order);
    copy(call.in[kChoices].ints() + size_t(particle) * jobs * width, jobs * width, choices);
    copy(call.in[kScores].ints() + particle * kMeasures, kMeasures, score);
    front.open(call);
    if (linked) link(0, shop.count);
    for (int step = 0; step < steps; ++step) {
      // The front stays behind every change that is still to come.
      int reach = shop.count;
      for (int at = step * kTrials; at < steps * kTrials; ++at) reach = smaller(reach, field(0, 0)[at]);
      for (; settled < reach; ++settled) add_unchanged(front, settled);
      Winner winner;
      for (int first = 0; first < kTrials; first += kWidth<V>) evaluate(step, first, winner);
      if (winner.excess <= 0) accept(trial_at<int32_t>(step, winner.trial)), copy(winner.score, kMeasures, score);
    }
  }

 private:
  enum { kScores = kChoices + 1, kTrialsAt, kAllowances = kTrialsAt + 8, kWeights };
  static constexpr int kFewJobs = 5;
  struct Winner {
    float excess = 1;
    int trial = 0;
    int32_t score[kMeasures];
  };
  // An operation of the particle's own schedule. A skipped stage is no time on a spare machine.
  struct Link { int32_t machine, setup, duration; };
  const C& call;
  const PlantFacts shop;
  const int jobs, width, steps, particle;
  int32_t *const order, *const choices, *const score;
  int settled = 0;
  Arena<V> vectors;
  Arena<int32_t> scalars;
  Plant<int32_t> front, redone;
  Plant<V> plant;
  V *const record, *const pins, *const leaders;
  int32_t *const own_leaders, *const chosen, *const moved, *const last_family;
  Link* const links;
  const bool linked;

  // Lists the operations from the front on, as far as a change that ends at `to` can reach.
  BODY void link(int from, int to) {
    for (int machine = 0; machine < shop.total; ++machine) last_family[machine] = front.machines[machine].last;
    for (int at = from, waiting = shop.total; at < shop.count && waiting; ++at) {
      const int32_t *record = shop.record(order[at]), *own = choices + order[at] * width, family = record[kFamilyFact];
      for (int stage = 0, first = 0; stage < shop.stages; first += shop.machines[stage++]) {
        Link& link = links[at * shop.stages + stage] = {shop.total, -kOverflow, 0};
        if (own[stage] < 0) continue;
        const int machine = first + own[stage], table = shop.tables[stage * shop.slots + own[stage]], before = last_family[machine] & ~kNever;
        link = {machine, table < 0 ? 0 : shop.setups[(size_t(table) * shop.families + family) * shop.columns + before], record[kFacts + machine]};
        waiting -= at >= to && last_family[machine] < kNever;
        last_family[machine] = family | (at >= to ? kNever : 0);
      }
    }
  }

  // Adds the jobs from `from` on. Only each machine's first setup among them can differ from the particle's own.
  BODY void add_rest(Plant<V>& plant, int from) {
    auto* const machines = plant.machines;
    const int stages = shop.stages;
    fill(last_family, shop.total + 1, 0), last_family[shop.total] = 1, machines[shop.total].free = V{};
    for (int at = from, waiting = shop.total; at < shop.count && waiting; ++at)
      for (int stage = 0; stage < stages; ++stage) {
        const Link link = links[at * stages + stage];
        if (last_family[link.machine]) continue;
        last_family[link.machine] = 1, --waiting;
        const int table = shop.tables[stage * shop.slots + choices[order[at] * width + stage]];
        if (table < 0) continue;
        const int32_t* row = shop.setups + (size_t(table) * shop.families + shop.record(order[at])[kFamilyFact]) * shop.columns;
        const V more = look_up(row, shop.columns, machines[link.machine].last) - link.setup;
        machines[link.machine].free += more, plant.setup_total += more;
      }
    int32_t setups = 0;
    for (int at = from; at < shop.count; ++at) {
      const int32_t* record = shop.record(order[at]);
      V ready = V{} + record[shop.in_working_time ? kWorkingReleaseFact : kReleaseFact];
      for (const Link *link = links + at * stages, *end = link + stages; link < end; ++link) {
        V& free = machines[link->machine].free;
        free = ready = larger(ready, free + link->setup) + link->duration, setups += larger(link->setup, 0);
      }
      plant.finish(record, ready);
    }
    plant.setup_total += setups;
  }

  BODY const int32_t* field(int which, int step) const { return call.in[kTrialsAt + which].ints() + (size_t(particle) * steps + step) * kTrials; }
  template <class T>
  BODY Trial<T> trial_at(int step, int first) const {
    const auto get = [&](int which) { return load<T>(field(which, step) + first); };
    return {get(0), get(1), get(2), get(3), get(4), get(5), get(6), get(7)};
  }
  template <class T>
  BODY void add_unchanged(Plant<T>& to, int at) const { to.add(shop.record(order[at]), choices + order[at] * width, T{}, static_cast<T*>(nullptr)); }

  // What a freed job chooses at each stage.
  template <class T>
  BODY void follow(Trial<T> trial, T* wishes) const {
    for (int lane = 0; lane < kWidth<T>; ++lane)
      for (int k = 0, leader = lane_of(trial.leader, lane); k < shop.stages; ++k) lane_of(wishes[k], lane) = leader < 0 ? -1 : choices[leader * width + k];
    wishes[shop.stages] = trial.freed >> 3;
  }
  template <class T>
  BODY void free_pins(const Trial<T>& trial, T source, const T* wishes, T* own) const {
    const auto frees = trial.frees(source);
    for (int k = 0; k < shop.stages; ++k) own[k] = frees & ((trial.stages >> (k & 31) & 1) != 0) ? wishes[k] : own[k];
    own[shop.stages] = frees ? wishes[shop.stages] : own[shop.stages];
  }

  // Fills `record` and `pins` with each lane's job: by blends if there are few, or else by a transposition.
  BODY void load_jobs(V source) {
    const int length = kFacts + shop.total + 3 * shop.stages * shop.holds;
    int distinct[kWidth<V>], found = 0;
    for (unsigned left = lanes_set(source == source); left; left &= ~lanes_set(source == distinct[found++]))
      distinct[found] = lane_of(source, first_set(left));
    if constexpr (kWidth<V> > 1)
      if (found > kFewJobs) {
        const int32_t* rows[kWidth<V>];
        for (int lane = 0; lane < kWidth<V>; ++lane) rows[lane] = shop.record(order[source[lane]]);
        transpose(rows, shop.length, record);
      }
    for (int at = 0; at < found; ++at) {
      const auto here = source == distinct[at];
      const int32_t job = order[distinct[at]], *row = shop.record(job), *own = choices + job * width;
      for (int k = 0; k < length && found <= kFewJobs; ++k) record[k] = here ? V{} + row[k] : record[k];
      for (int k = 0; k < width && !shop.plain; ++k) pins[k] = here ? V{} + own[k] : pins[k];
    }
  }

  BODY void evaluate(int step, int first, Winner& winner) {
    Trial<V> trial = trial_at<V>(step, first);
    int from = shop.count, to = 0;
    for (int lane = 0; lane < kWidth<V>; ++lane) from = smaller(from, lane_of(trial.a, lane)), to = larger(to, lane_of(trial.d, lane));
    Plant<V> plant = this->plant;  // a local copy keeps its sums in registers
    plant.resume(front);
    if (!shop.plain) follow(trial, leaders);
    for (int at = settled; at < from; ++at) add_unchanged(plant, at);
    for (int at = from; at < to; ++at) {
      const V source = trial.source(at);
      load_jobs(source);
      if (!shop.plain) free_pins(trial, source, leaders, pins);
      plant.add(record, pins, trial.pull, static_cast<V*>(nullptr));
    }
    if (linked) add_rest(plant, to);
    for (int at = to; at < shop.count && !linked; ++at) add_unchanged(plant, at);

    V measures[] = {plant.value(), plant.span, plant.setup_total, plant.ends};
    const float* allowances = call.in[kAllowances].floats() + (size_t(particle) * steps + step) * kTrials + first;
    for (int lane = 0; lane < kWidth<V>; ++lane) {
      float rise = 0;
      bool same = true;
      for (int k = 0; k < kMeasures; ++k) {
        const int32_t change = lane_of(measures[k], lane) - score[k];
        rise += call.in[kWeights].floats()[k] * float(change), same &= !change;
      }
      const float excess = same ? 0 : rise - allowances[lane];
      if (lane_of(measures[0], lane) == kOverflow || excess >= winner.excess) continue;
      winner.excess = excess, winner.trial = first + lane;
      for (int k = 0; k < kMeasures; ++k) winner.score[k] = lane_of(measures[k], lane);
    }
  }

  BODY void accept(const Trial<int32_t> trial) {
    for (int at = trial.a; at < trial.d; ++at) moved[at] = order[trial.source(at)];
    if (!shop.plain && (trial.freed & 7)) {
      redone.resume(front), follow(trial, own_leaders);
      for (int at = settled; at < trial.a; ++at) add_unchanged(redone, at);
      for (int at = trial.a; at < trial.d; ++at) {
        int32_t* own = choices + moved[at] * width;
        free_pins(trial, trial.source(at), own_leaders, own);
        redone.add(shop.record(moved[at]), own, trial.pull, chosen);
        copy(chosen, shop.stages, own);
      }
    }
    copy(moved + trial.a, trial.d - trial.a, order + trial.a);
    if (linked) link(settled, trial.d);
  }
};
