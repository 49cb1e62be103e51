// Twin of sweep.py. A lane holds one of a particle's trials. All lanes walk along the
// particle's own order together, each leaving out the jobs that it moves, and putting
// them in on its own where they belong.
//
// Two things save most of the work. The jobs in front of all changes still to come are
// added once, to the `front`. And behind a change, each job keeps its machines, so its
// operations can be listed beforehand as links.
#pragma once
#include "plant.h"

constexpr int kTrials = 16;

constexpr int kFreesEarly = 1;
constexpr int kFreesBetween = 2;
constexpr int kFreesLate = 4;
constexpr int kHoldsBit = 3;
constexpr int kIgnoresHolds = 1 << kHoldsBit;
constexpr int kAllStages = -1;
constexpr int kNoLeader = -1;

// As `Trials` in sweep.py.
template <class V>
struct Trial {
  V early_start, early_end;
  V late_start, late_end;
  V freed;
  V stages;
  V leader;
  V setup_bias;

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
    return concerns(all<V>(place)) ? moved : all<V>(place);
  }

  // Whether the job from the place `source` chooses its machines anew.
  BODY auto frees(V source) const {
    V part = source >= early_end ? all<V>(kFreesBetween) : all<V>(kFreesEarly);
    part = source >= late_start ? all<V>(kFreesLate) : part;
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
        order(own_part(call.out[sweep_result::orders], jobs)),
        choices(own_part(call.out[sweep_result::choices], jobs * width)),
        score(own_part(call.out[sweep_result::scores], kMeasures)),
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
        links(scalars.template take_records<Link>(size_t(jobs) * shop.stages)),
        linked(!shop.plain && !shop.holds && shop.windows == 1) {}

  BODY void run() {
    copy(own_part(call.in[sweep_arg::orders], jobs), jobs, order);
    copy(own_part(call.in[sweep_arg::choices], jobs * width), jobs * width, choices);
    copy(own_part(call.in[sweep_arg::scores], kMeasures), kMeasures, score);
    front.open(call);
    if (linked) link(0, shop.count);
    const int32_t* early_starts = field(sweep_arg::trials_early_start, 0);
    for (int step = 0; step < steps; ++step) {
      // The front stays behind every change that is still to come.
      int reach = shop.count;
      for (int at = step * kTrials; at < steps * kTrials; ++at) {
        reach = smaller(reach, early_starts[at]);
      }
      for (; settled < reach; ++settled) {
        add_unchanged(front, settled);
      }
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
  // The trial of least excess so far.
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
  const int jobs;
  const int width;  // of a job's choices
  const int steps;
  const int particle;
  int32_t* const order;
  int32_t* const choices;
  int32_t* const score;
  int settled = 0;  // the jobs in `front`
  Arena<V> vectors;
  Arena<int32_t> scalars;
  Plant<int32_t> front;
  Plant<int32_t> redone;  // where one lane, or the accepted trial, works alone
  Plant<V> plant;
  V* const wishes;             // one job's choices in each lane
  V* const leaders;            // what the freed jobs choose in each lane
  int32_t* const own_leaders;  // the same for one trial
  int32_t* const chosen;
  int32_t* const moved;        // the accepted order
  int32_t* const last_family;  // by machine; `add_rest` keeps marks in it
  Link* const links;           // [positions, stages]
  const bool linked;           // holds and breaks rule links out

  BODY int32_t* own_part(Array array, size_t length) const {
    return array.ints() + particle * length;
  }

  // Lists the operations from the front on, as far as a change that ends at `to` can
  // reach: until every machine has had a job behind it.
  BODY void link(int from, int to) {
    constexpr int32_t kIsPastChange = kNever;  // a mark on a machine's last family
    for (int machine = 0; machine < shop.total; ++machine) {
      last_family[machine] = front.machines[machine].last;
    }
    int waiting = shop.total;
    for (int at = from; at < shop.count && waiting; ++at) {
      const int32_t* record = shop.record(order[at]);
      const int32_t* own = choices + order[at] * width;
      const int32_t family = record[kFamilyFact];
      const bool is_past_change = at >= to;
      int first_of_next = 0;
      for (int stage = 0; stage < shop.stages; ++stage) {
        const int machine = first_of_next + own[stage];
        first_of_next += shop.machines[stage];
        Link& link = links[at * shop.stages + stage];
        link = {shop.total, -kOverflow, 0};
        if (own[stage] < 0) continue;
        const int table = shop.tables[stage * shop.slots + own[stage]];
        const int before = last_family[machine] & ~kIsPastChange;
        const int setup = table < 0 ? 0 : shop.setups_before(table, family)[before];
        link = {machine, setup, record[kFacts + machine]};
        waiting -= is_past_change && last_family[machine] < kIsPastChange;
        last_family[machine] = family | (is_past_change ? kIsPastChange : 0);
      }
    }
  }

  // Only each machine's first setup from `from` on can differ from the particle's own.
  // This adds the difference beforehand.
  BODY void mend_first_setups(Plant<V>& plant, int from) {
    int32_t* const is_mended = last_family;
    const int stages = shop.stages;
    fill(is_mended, shop.total, 0);
    is_mended[shop.total] = 1;
    int waiting = shop.total;
    for (int at = from; at < shop.count && waiting; ++at) {
      for (int stage = 0; stage < stages; ++stage) {
        const Link link = links[at * stages + stage];
        if (is_mended[link.machine]) continue;
        is_mended[link.machine] = 1;
        --waiting;
        const int job = order[at];
        const int slot = stage * shop.slots + choices[job * width + stage];
        const int table = shop.tables[slot];
        if (table < 0) continue;
        const int32_t* row = shop.setups_before(table, shop.record(job)[kFamilyFact]);
        auto& machine = plant.machines[link.machine];
        const V more = look_up(row, shop.columns, machine.last) - link.setup;
        machine.free += more;
        plant.setup_total += more;
      }
    }
  }

  // Adds the jobs from `from` on, by their links.
  BODY void add_rest(Plant<V>& plant, int from) {
    auto* const machines = plant.machines;
    const int stages = shop.stages;
    machines[shop.total].free = V{};
    mend_first_setups(plant, from);
    int32_t setups = 0;
    for (int at = from; at < shop.count; ++at) {
      const int32_t* record = shop.record(order[at]);
      const Link* first = links + at * stages;
      V ready = all<V>(record[shop.release_fact()]);
      for (const Link* link = first; link < first + stages; ++link) {
        V& free = machines[link->machine].free;
        ready = larger(ready, free + link->setup) + link->duration;
        free = ready;
        setups += larger(link->setup, 0);
      }
      plant.finish(record, ready);
    }
    plant.setup_total += setups;
  }

  // One field of a step's trials.
  BODY const int32_t* field(int argument, int step) const {
    return own_part(call.in[argument], steps * kTrials) + step * kTrials;
  }

  template <class T>
  BODY Trial<T> trial_at(int step, int first) const {
    const auto get = [&](int argument) {
      return load<T>(field(argument, step) + first);
    };
    Trial<T> trial;
    trial.early_start = get(sweep_arg::trials_early_start);
    trial.early_end = get(sweep_arg::trials_early_end);
    trial.late_start = get(sweep_arg::trials_late_start);
    trial.late_end = get(sweep_arg::trials_late_end);
    trial.freed = get(sweep_arg::trials_freed);
    trial.stages = get(sweep_arg::trials_stages);
    trial.leader = get(sweep_arg::trials_leader);
    trial.setup_bias = get(sweep_arg::trials_setup_bias);
    return trial;
  }

  template <class T>
  BODY void add_unchanged(Plant<T>& to, int at) const {
    const int job = order[at];
    to.add(shop.record(job), choices + job * width, T{});
  }

  // What a freed job chooses at each stage.
  template <class T>
  BODY void follow(Trial<T> trial, T* wishes) const {
    for (int lane = 0; lane < kWidth<T>; ++lane) {
      const int leader = lane_of(trial.leader, lane);
      for (int k = 0; k < shop.stages; ++k) {
        lane_of(wishes[k], lane) = leader < 0 ? -1 : choices[leader * width + k];
      }
    }
    wishes[shop.stages] = trial.freed >> kHoldsBit;
  }

  // Puts the wishes into a job's `own` choices, if the trial frees it.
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
      const int32_t* own = choices + order[at] * width;
      if (frees && trial.stages == kAllStages) {
        own = own_leaders;
      } else if (frees) {
        copy(own, width, chosen);
        free_choices(trial, at, own_leaders, chosen);
        own = chosen;
      }
      redone.add(shop.record(order[at]), own, trial.setup_bias);
    }
    plant.template exchange<false>(lane, redone);
  }

  // Puts in the jobs that any lane's trial moves in front of the place `at`.
  BODY void put_in_movers(Plant<V>& plant,
                          const Trial<V>& trial,
                          int step,
                          int first,
                          int at) {
    const auto has_late = trial.late_start < trial.late_end;
    const auto has_early = trial.early_start < trial.early_end;
    const auto takes_late = has_late & (trial.early_start == at);
    const auto takes_early = has_early & (trial.late_end == at);
    for (unsigned left = lanes_set(takes_late | takes_early); left; left &= left - 1) {
      const int lane = first_set(left);
      const Trial<int32_t> own = trial_at<int32_t>(step, first + lane);
      const bool is_late = at == own.early_start;
      const int start = is_late ? own.late_start : own.early_start;
      const int end = is_late ? own.late_end : own.early_end;
      put_in(plant, lane, own, start, end);
    }
  }

  // Tries a step's trials from `first` on, one in each lane.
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
    for (int at = settled; at < from; ++at) {
      add_unchanged(plant, at);
    }
    for (int at = from;; ++at) {
      put_in_movers(plant, trial, step, first, at);
      if (at >= to) break;
      const auto is_early = (trial.early_start <= at) & (trial.early_end > at);
      const auto is_late = (trial.late_start <= at) & (trial.late_end > at);
      const V present = is_early | is_late ? V{} : all<V>(1);
      const int32_t* record = shop.record(order[at]);
      const int32_t* own = choices + order[at] * width;
      if (frees_between && lanes_set(trial.frees(all<V>(at)) & (present != 0))) {
        for (int k = 0; k < width; ++k) {
          wishes[k] = all<V>(own[k]);
        }
        free_choices(trial, all<V>(at), leaders, wishes);
        plant.add(record, wishes, trial.setup_bias, nullptr, present);
      } else {
        plant.add(record, own, trial.setup_bias, nullptr, present);
      }
    }
    if (linked) {
      add_rest(plant, to);
    } else {
      for (int at = to; at < shop.count; ++at) {
        add_unchanged(plant, at);
      }
    }
    V measures[kMeasures];
    plant.measure(measures);
    judge(measures, step, first, winner);
  }

  // As `excess` in acceptance.py, for each lane.
  BODY void judge(V* measures, int step, int first, Winner& winner) const {
    const float* weights = call.in[sweep_arg::weights].floats();
    const size_t first_trial = (size_t(particle) * steps + step) * kTrials + first;
    const float* allowances = call.in[sweep_arg::allowances].floats() + first_trial;
    for (int lane = 0; lane < kWidth<V>; ++lane) {
      float rise = 0;
      bool same = true;
      for (int k = 0; k < kMeasures; ++k) {
        const int32_t change = lane_of(measures[k], lane) - score[k];
        rise += weights[k] * float(change);
        same &= !change;
      }
      const float excess = same ? 0 : rise - allowances[lane];
      const bool is_feasible = lane_of(measures[kCost], lane) != kOverflow;
      if (!is_feasible || excess >= winner.excess) continue;
      winner.excess = excess;
      winner.trial = first + lane;
      for (int k = 0; k < kMeasures; ++k) {
        winner.score[k] = lane_of(measures[k], lane);
      }
    }
  }

  // Makes the trial's order and machines the particle's own.
  BODY void accept(const Trial<int32_t> trial) {
    for (int at = trial.early_start; at < trial.late_end; ++at) {
      moved[at] = order[trial.source(at)];
    }
    if (!shop.plain && (trial.freed & ~kIgnoresHolds)) {
      redone.resume(front);
      follow(trial, own_leaders);
      for (int at = settled; at < trial.early_start; ++at) {
        add_unchanged(redone, at);
      }
      for (int at = trial.early_start; at < trial.late_end; ++at) {
        int32_t* own = choices + moved[at] * width;
        free_choices(trial, trial.source(at), own_leaders, own);
        redone.add(shop.record(moved[at]), own, trial.setup_bias, chosen);
        copy(chosen, shop.stages, own);
      }
    }
    const int changed = trial.late_end - trial.early_start;
    copy(moved + trial.early_start, changed, order + trial.early_start);
    if (linked) link(settled, trial.late_end);
  }
};
