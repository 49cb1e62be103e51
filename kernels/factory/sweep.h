// Twin of sweep.py. A lane holds one of a particle's trials. All lanes walk along the
// particle's own order together, each leaving out the jobs that it moves, and putting
// them in on its own where they belong.
#pragma once
#include "plant.h"

constexpr int kTrials = 16;

constexpr int kFreesEarly = 1;
constexpr int kFreesBetween = 2;
constexpr int kFreesLate = 4;
constexpr int kIgnoresHolds = 8;
constexpr int kAllStages = -1;
constexpr int kNoLeader = -1;

template <class V>
struct Trial {
  V early_start, early_end, late_start, late_end, freed, stages, leader, setup_bias;

  BODY auto concerns(V place) const {
    return (place >= early_start) & (place < late_end);
  }

  // Where the job comes from that the trial puts at `place`.
  BODY V source(int place) const {
    const V late_length = late_end - late_start;
    const V early_length = early_end - early_start;
    const V from_late = place + late_start - early_start;
    const V from_between = place + early_length - late_length;
    const V from_early = place + early_end - late_end;
    V moved = place < late_end - early_length ? from_between : from_early;
    moved = place < early_start + late_length ? from_late : moved;
    return concerns(V{} + place) ? moved : V{} + place;
  }

  BODY auto frees(V source) const {
    V part = source >= early_end ? V{} + kFreesBetween : V{} + kFreesEarly;
    part = source >= late_start ? V{} + kFreesLate : part;
    return concerns(source) & ((freed & part) != 0);
  }
};

template <class V, class C>
class Sweep {
 public:
  BODY Sweep(const C& call, int particle, V* memory, int32_t* words)
      : call(call),
        shop(call, sweep_arg{}),
        jobs(call.in[sweep_arg::orders][1]),
        width(shop.stages + 1),
        steps(call.in[sweep_arg::trials_early_start][1]),
        particle(particle),
        order(call.out[sweep_result::orders].ints() + size_t(particle) * jobs),
        choices(call.out[sweep_result::choices].ints() +
                size_t(particle) * jobs * width),
        score(call.out[sweep_result::scores].ints() + particle * kMeasures),
        vectors{memory},
        scalars{words},
        front(shop, scalars),
        redone(shop, scalars),
        plant(shop, vectors),
        wishes(vectors.take(width)),
        leaders(vectors.take(width)),
        own_leaders(scalars.take(width)),
        chosen(scalars.take(width)),
        moved(scalars.take(jobs)),
        last_family(scalars.take(shop.total + 1)),
        links(reinterpret_cast<Link*>(scalars.take(size_t(3) * jobs * shop.stages))),
        linked(!shop.plain && !shop.holds && shop.windows == 1) {}

  BODY void run() {
    copy(call.in[sweep_arg::orders].ints() + size_t(particle) * jobs, jobs, order);
    copy(call.in[sweep_arg::choices].ints() + size_t(particle) * jobs * width,
         jobs * width, choices);
    copy(call.in[sweep_arg::scores].ints() + particle * kMeasures, kMeasures, score);
    front.open(call);
    if (linked) link(0, shop.count);
    for (int step = 0; step < steps; ++step) {
      // The front stays behind every change that is still to come.
      int reach = shop.count;
      for (int at = step * kTrials; at < steps * kTrials; ++at) {
        reach = smaller(reach, field(0, 0)[at]);
      }
      for (; settled < reach; ++settled) add_unchanged(front, settled);
      Winner winner;
      for (int first = 0; first < kTrials; first += kWidth<V>) {
        evaluate(step, first, winner);
      }
      if (winner.excess <= 0) {
        accept(trial_at<int32_t>(step, winner.trial));
        copy(winner.score, kMeasures, score);
      }
    }
  }

 private:
  struct Winner {
    float excess = 1;
    int trial = 0;
    int32_t score[kMeasures];
  };
  // An operation of the particle's own schedule. A skipped stage is no time on a spare
  // machine.
  struct Link {
    int32_t machine, setup, duration;
  };
  const C& call;
  const PlantFacts shop;
  const int jobs, width, steps, particle;
  int32_t *const order, *const choices, *const score;
  int settled = 0;
  Arena<V> vectors;
  Arena<int32_t> scalars;
  Plant<int32_t> front, redone;
  Plant<V> plant;
  V *const wishes, *const leaders;
  int32_t *const own_leaders, *const chosen, *const moved, *const last_family;
  Link* const links;
  const bool linked;

  // Lists the operations from the front on, as far as a change that ends at `to` can
  // reach.
  BODY void link(int from, int to) {
    for (int machine = 0; machine < shop.total; ++machine) {
      last_family[machine] = front.machines[machine].last;
    }
    for (int at = from, waiting = shop.total; at < shop.count && waiting; ++at) {
      const int32_t* record = shop.record(order[at]);
      const int32_t* own = choices + order[at] * width;
      const int32_t family = record[kFamilyFact];
      for (int stage = 0, first = 0; stage < shop.stages;
           first += shop.machines[stage++]) {
        Link& link = links[at * shop.stages + stage] = {shop.total, -kOverflow, 0};
        if (own[stage] < 0) continue;
        const int machine = first + own[stage];
        const int table = shop.tables[stage * shop.slots + own[stage]];
        const int before = last_family[machine] & ~kNever;
        link = {
            machine,
            table < 0
                ? 0
                : shop.setups[(size_t(table) * shop.families + family) * shop.columns +
                              before],
            record[kFacts + machine]};
        waiting -= at >= to && last_family[machine] < kNever;
        last_family[machine] = family | (at >= to ? kNever : 0);
      }
    }
  }

  // Adds the jobs from `from` on. Only each machine's first setup among them can differ
  // from the particle's own.
  BODY void add_rest(Plant<V>& plant, int from) {
    auto* const machines = plant.machines;
    const int stages = shop.stages;
    fill(last_family, shop.total + 1, 0);
    last_family[shop.total] = 1;
    machines[shop.total].free = V{};
    for (int at = from, waiting = shop.total; at < shop.count && waiting; ++at) {
      for (int stage = 0; stage < stages; ++stage) {
        const Link link = links[at * stages + stage];
        if (last_family[link.machine]) continue;
        last_family[link.machine] = 1;
        --waiting;
        const int table =
            shop.tables[stage * shop.slots + choices[order[at] * width + stage]];
        if (table < 0) continue;
        const int32_t* row = shop.setups + (size_t(table) * shop.families +
                                            shop.record(order[at])[kFamilyFact]) *
                                               shop.columns;
        const V more =
            look_up(row, shop.columns, machines[link.machine].last) - link.setup;
        machines[link.machine].free += more;
        plant.setup_total += more;
      }
    }
    int32_t setups = 0;
    for (int at = from; at < shop.count; ++at) {
      const int32_t* record = shop.record(order[at]);
      V ready = V{} + record[shop.in_working_time ? kWorkingReleaseFact : kReleaseFact];
      for (const Link *link = links + at * stages, *end = link + stages; link < end;
           ++link) {
        V& free = machines[link->machine].free;
        free = ready = larger(ready, free + link->setup) + link->duration;
        setups += larger(link->setup, 0);
      }
      plant.finish(record, ready);
    }
    plant.setup_total += setups;
  }

  BODY const int32_t* field(int which, int step) const {
    return call.in[sweep_arg::trials_early_start + which].ints() +
           (size_t(particle) * steps + step) * kTrials;
  }
  template <class T>
  BODY Trial<T> trial_at(int step, int first) const {
    const auto get = [&](int which) { return load<T>(field(which, step) + first); };
    return {get(0), get(1), get(2), get(3), get(4), get(5), get(6), get(7)};
  }
  template <class T>
  BODY void add_unchanged(Plant<T>& to, int at) const {
    to.add(shop.record(order[at]), choices + order[at] * width, T{});
  }

  // What a freed job chooses at each stage.
  template <class T>
  BODY void follow(Trial<T> trial, T* wishes) const {
    for (int lane = 0; lane < kWidth<T>; ++lane) {
      for (int k = 0, leader = lane_of(trial.leader, lane); k < shop.stages; ++k) {
        lane_of(wishes[k], lane) = leader < 0 ? -1 : choices[leader * width + k];
      }
    }
    wishes[shop.stages] = trial.freed >> 3;
  }
  template <class T>
  BODY void free_choices(const Trial<T>& trial,
                         T source,
                         const T* wishes,
                         T* own) const {
    const auto frees = trial.frees(source);
    for (int k = 0; k < shop.stages; ++k) {
      const auto is_stage_freed = (trial.stages >> (k & 31) & 1) != 0;
      own[k] = frees & is_stage_freed ? wishes[k] : own[k];
    }
    own[shop.stages] = frees ? wishes[shop.stages] : own[shop.stages];
  }

  // Adds the jobs at [from, to) of the order in one lane.
  BODY void put_in(Plant<V>& plant,
                   int lane,
                   const Trial<int32_t>& trial,
                   int from,
                   int to) {
    if (shop.plain) {
      V present{};
      lane_of(present, lane) = 1;
      for (int at = from; at < to; ++at) {
        plant.add(shop.record(order[at]), choices, V{}, nullptr, present);
      }
      return;
    }
    plant.template exchange<true>(lane, redone);
    follow(trial, own_leaders);
    const bool frees = trial.frees(from);
    for (int at = from; at < to; ++at) {
      const int32_t* own = frees && trial.stages == kAllStages
                               ? own_leaders
                               : choices + order[at] * width;
      if (frees && trial.stages != kAllStages) {
        copy(own, width, chosen);
        free_choices(trial, at, own_leaders, chosen);
        own = chosen;
      }
      redone.add(shop.record(order[at]), own, trial.setup_bias);
    }
    plant.template exchange<false>(lane, redone);
  }

  BODY void evaluate(int step, int first, Winner& winner) {
    Trial<V> trial = trial_at<V>(step, first);
    int from = shop.count;
    int to = 0;
    for (int lane = 0; lane < kWidth<V>; ++lane) {
      from = smaller(from, lane_of(trial.early_start, lane));
      to = larger(to, lane_of(trial.late_end, lane));
    }
    Plant<V> plant = this->plant;  // a local copy keeps its sums in registers
    plant.resume(front);
    const bool frees_between =
        !shop.plain && lanes_set((trial.freed & kFreesBetween) != 0);
    if (frees_between) follow(trial, leaders);
    for (int at = settled; at < from; ++at) add_unchanged(plant, at);
    for (int at = from;; ++at) {
      const auto takes_late =
          (trial.early_start == at) & (trial.late_start < trial.late_end);
      const auto takes_early =
          (trial.late_end == at) & (trial.early_start < trial.early_end);
      for (unsigned left = lanes_set(takes_late | takes_early); left;
           left &= left - 1) {
        const int lane = first_set(left);
        const Trial<int32_t> own = trial_at<int32_t>(step, first + lane);
        const bool is_late = at == own.early_start;
        const int start = is_late ? own.late_start : own.early_start;
        put_in(plant, lane, own, start, is_late ? own.late_end : own.early_end);
      }
      if (at >= to) break;
      const auto is_early = (trial.early_start <= at) & (trial.early_end > at);
      const auto is_late = (trial.late_start <= at) & (trial.late_end > at);
      const V present = is_early | is_late ? V{} : V{} + 1;
      const int32_t* record = shop.record(order[at]);
      const int32_t* own = choices + order[at] * width;
      if (frees_between && lanes_set(trial.frees(V{} + at) & (present != 0))) {
        for (int k = 0; k < width; ++k) {
          wishes[k] = V{} + own[k];
        }
        free_choices(trial, V{} + at, leaders, wishes);
        plant.add(record, wishes, trial.setup_bias, nullptr, present);
      } else {
        plant.add(record, own, trial.setup_bias, nullptr, present);
      }
    }
    if (linked) add_rest(plant, to);
    for (int at = to; at < shop.count && !linked; ++at) add_unchanged(plant, at);

    V measures[kMeasures];
    plant.measure(measures);
    const float* allowances = call.in[sweep_arg::allowances].floats() +
                              (size_t(particle) * steps + step) * kTrials + first;
    for (int lane = 0; lane < kWidth<V>; ++lane) {
      float rise = 0;
      bool same = true;
      for (int k = 0; k < kMeasures; ++k) {
        const int32_t change = lane_of(measures[k], lane) - score[k];
        rise += call.in[sweep_arg::weights].floats()[k] * float(change);
        same &= !change;
      }
      const float excess = same ? 0 : rise - allowances[lane];
      if (lane_of(measures[0], lane) == kOverflow || excess >= winner.excess) {
        continue;
      }
      winner.excess = excess;
      winner.trial = first + lane;
      for (int k = 0; k < kMeasures; ++k) {
        winner.score[k] = lane_of(measures[k], lane);
      }
    }
  }

  BODY void accept(const Trial<int32_t> trial) {
    for (int at = trial.early_start; at < trial.late_end; ++at) {
      moved[at] = order[trial.source(at)];
    }
    if (!shop.plain && (trial.freed & ~kIgnoresHolds)) {
      redone.resume(front);
      follow(trial, own_leaders);
      for (int at = settled; at < trial.early_start; ++at) add_unchanged(redone, at);
      for (int at = trial.early_start; at < trial.late_end; ++at) {
        int32_t* own = choices + moved[at] * width;
        free_choices(trial, trial.source(at), own_leaders, own);
        redone.add(shop.record(moved[at]), own, trial.setup_bias, chosen);
        copy(chosen, shop.stages, own);
      }
    }
    copy(moved + trial.early_start, trial.late_end - trial.early_start,
         order + trial.early_start);
    if (linked) link(settled, trial.late_end);
  }
};
