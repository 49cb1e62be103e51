// Scalar annealing on a plant's job order.
//
// It counts in working time. A trial is decoded from its first change on, and given up
// once it cannot be accepted.
#include "baselines.c"

// A job's row: these facts, and then its time on each machine, or -1.
enum { RELEASE, DUE, WEIGHT, FAMILY, FACTS };

enum {
  MOST_MACHINES = 32,
  MOST_WINDOWS = 64,
  MOST_TRIES = 40,  // to find a good place for a move
  NEAR = 12,        // places, and a tenth of the jobs
  // Of ten trials, so many move a run, and one swaps.
  KINDS = 10,
  RUN_KINDS = 4,
  SWAP_KIND = 9,
  TRIALS_BETWEEN_CLOCKS = 50,
};

// In mean times. These and the weights in `guide` were tuned on generated plants.
static const double HOT_FOR_MAKESPAN = 0.5;
static const double HOT_FOR_TARDINESS = 20;
static const double COOLING = 0.03;  // the last temperature over the first

typedef struct {
  int jobs;
  int stages;
  int machines;  // of all stages
  int families;
  int shift;  // the working part of a day
  int day;
  int aims_at_makespan;
} Sizes;

typedef struct {
  const Sizes* sizes;
  const int* machines;  // [stages]
  const int* rows;      // [jobs, FACTS + machines]
  const int* setups;    // [machines, families + 1 before, families after]
  int setup_bias;       // in the choice of a machine, a setup counts so many times more
} Plant;

// Behind the jobs so far.
typedef struct {
  int free[MOST_MACHINES];
  int family[MOST_MACHINES];
  int makespan;
  int setup_time;
  int64_t tardiness;
  int64_t ends;
} State;

static const int* facts(const Plant* plant, int job) {
  return plant->rows + job * (FACTS + plant->sizes->machines);
}

static int family(const Plant* plant, int job) { return facts(plant, job)[FAMILY]; }

static State opening(const Plant* plant) {
  State state = {0};
  for (int machine = 0; machine < plant->sizes->machines; machine++) {
    state.family[machine] = plant->sizes->families;  // none yet
  }
  return state;
}

static int in_working_time(const Sizes* sizes, int moment) {
  if (sizes->shift >= sizes->day) return moment;
  const int days = moment / sizes->day;
  return days * sizes->shift + MIN(moment % sizes->day, sizes->shift);
}

static int on_the_clock(const Sizes* sizes, int end) {
  if (sizes->shift >= sizes->day) return end;
  const int nights = (end - 1) / sizes->shift;
  return end + nights * (sizes->day - sizes->shift);
}

static void add_job(const Plant* plant, State* state, int job) {
  const Sizes* sizes = plant->sizes;
  const int* own = facts(plant, job);
  int ready = in_working_time(sizes, own[RELEASE]);
  int first = 0;
  for (int stage = 0; stage < sizes->stages; stage++) {
    const int past = first + plant->machines[stage];
    int least = INT32_MAX;
    int chosen = -1;
    int chosen_end = ready;
    int chosen_setup = 0;
    for (int machine = first; machine < past; machine++) {
      const int time = own[FACTS + machine];
      if (time < 0) continue;
      const int row = machine * (sizes->families + 1) + state->family[machine];
      const int setup = plant->setups[row * sizes->families + own[FAMILY]];
      const int end = MAX(ready, state->free[machine] + setup) + time;
      const int merit = end + plant->setup_bias * setup;
      if (merit < least) {
        least = merit;
        chosen = machine;
        chosen_end = end;
        chosen_setup = setup;
      }
    }
    if (chosen >= 0) {
      ready = chosen_end;
      state->free[chosen] = chosen_end;
      state->family[chosen] = own[FAMILY];
      state->setup_time += chosen_setup;
    }
    first = past;
  }
  const int end = on_the_clock(sizes, ready);
  state->makespan = MAX(state->makespan, end);
  state->ends += end;
  state->tardiness += (int64_t)own[WEIGHT] * MAX(0, end - own[DUE]);
}

static int64_t cost_of(const Plant* plant, const State* state) {
  return plant->sizes->aims_at_makespan ? state->makespan : state->tardiness;
}

// What is annealed: the cost, with a little for setups and for early ends.
static double guide(const Plant* plant, const State* state) {
  if (!plant->sizes->aims_at_makespan) {
    return state->tardiness + 0.3 * state->setup_time;
  }
  const double of_ends = 0.2 * state->ends / plant->sizes->jobs;
  return state->makespan + 0.1 * state->setup_time + of_ends;
}

static int64_t cost_of_order(const Plant* plant, const int* order) {
  State state = opening(plant);
  for (int at = 0; at < plant->sizes->jobs; at++) {
    add_job(plant, &state, order[at]);
  }
  return cost_of(plant, &state);
}

void plant_costs(const Sizes* sizes,
                 const int* machines,
                 const int* rows,
                 const int* setups,
                 int setup_bias,
                 const int* orders,
                 int count,
                 int* costs) {
  const Plant plant = {sizes, machines, rows, setups, setup_bias};
  for (int particle = 0; particle < count; particle++) {
    costs[particle] = cost_of_order(&plant, orders + particle * sizes->jobs);
  }
}

static int by_key(const void* first, const void* second) {
  const int64_t left = *(const int64_t*)first;
  const int64_t right = *(const int64_t*)second;
  return (left > right) - (left < right);
}

// The best of the orders that group the families in 1, 2, 4 ... windows of due dates.
static void start(const Plant* plant, int* order) {
  const int jobs = plant->sizes->jobs;
  int latest = 1;
  for (int job = 0; job < jobs; job++) {
    latest = MAX(latest, facts(plant, job)[DUE] + 1);
  }
  int64_t keys[jobs];
  int grouped[jobs];
  int64_t best = INT64_MAX;
  for (int64_t windows = 1; windows <= MOST_WINDOWS; windows *= 2) {
    for (int job = 0; job < jobs; job++) {
      const int64_t window = facts(plant, job)[DUE] * windows / latest;
      const int64_t group = window * plant->sizes->families + family(plant, job);
      keys[job] = group * jobs + job;
    }
    qsort(keys, jobs, sizeof *keys, by_key);
    for (int at = 0; at < jobs; at++) {
      grouped[at] = keys[at] % jobs;
    }
    const int64_t cost = cost_of_order(plant, grouped);
    if (cost < best) {
      best = cost;
      copy(order, grouped, jobs);
    }
  }
}

// Moves a run of one family or its tail, moves a job, or swaps two. Returns the first
// place that changed.
static int propose(const Plant* plant, int* order, uint64_t* seed) {
  const int jobs = plant->sizes->jobs;
  const int kind = draw(seed, KINDS);
  int from = draw(seed, jobs);
  const int own = family(plant, order[from]);
  const int reach = draw(seed, 3) ? NEAR + jobs / 10 : jobs;
  const int seeks_kin = draw(seed, 4);

  int length = 1;
  if (kind < RUN_KINDS) {
    const int takes_whole_run = draw(seed, 2);
    while (takes_whole_run && from && family(plant, order[from - 1]) == own) {
      from--;
    }
    while (from + length < jobs && family(plant, order[from + length]) == own) {
      length++;
    }
  }
  const int rest = jobs - length;
  const int low = MAX(0, from - reach);
  const int places = MIN(from + reach, rest) - low + 1;
  int to = low + draw(seed, places);
  if (kind == SWAP_KIND) {
    const int job = order[from];
    order[from] = order[to];
    order[to] = job;
    return MIN(from, to);
  }

  int run[jobs];
  copy(run, order + from, length);
  copy(order + from, order + from + length, rest - from);
  // It lands beside its own family, or else between two others.
  for (int tries = 0; tries < MOST_TRIES && to > 0 && to < rest; tries++) {
    const int left = family(plant, order[to - 1]);
    const int right = family(plant, order[to]);
    const int is_beside_kin = left == own || right == own;
    if (seeks_kin ? is_beside_kin : left != right) break;
    to = low + draw(seed, places);
  }
  copy(order + to + length, order + to, rest - to);
  copy(order + to, run, length);
  return MIN(from, to);
}

// `states` has the state before each place, and behind the last.
static void decode_from(const Plant* plant,
                        const int* order,
                        int first,
                        State* states) {
  for (int at = first; at < plant->sizes->jobs; at++) {
    states[at + 1] = states[at];
    add_job(plant, &states[at + 1], order[at]);
  }
}

static int stays_within(const Plant* plant,
                        const int* order,
                        int first,
                        State state,
                        double limit) {
  for (int at = first; at < plant->sizes->jobs; at++) {
    if (guide(plant, &state) > limit) return 0;
    add_job(plant, &state, order[at]);
  }
  return guide(plant, &state) <= limit;
}

// Over all jobs and machines. One that cannot do a job counts as 0.
static double mean_plant_time(const Plant* plant) {
  const Sizes* sizes = plant->sizes;
  double total = 0;
  for (int job = 0; job < sizes->jobs; job++) {
    const int* times = facts(plant, job) + FACTS;
    for (int machine = 0; machine < sizes->machines; machine++) {
      total += MAX(0, times[machine]);
    }
  }
  return total / (sizes->jobs * sizes->machines);
}

int anneal_plant(const Sizes* sizes,
                 const int* machines,
                 const int* rows,
                 const int* setups,
                 int setup_bias,
                 uint64_t seed,
                 double seconds) {
  const Plant plant = {sizes, machines, rows, setups, setup_bias};
  const int jobs = sizes->jobs;
  int order[jobs];
  int trial[jobs];
  State* states = malloc((jobs + 1) * sizeof(State));
  const State* whole = &states[jobs];
  const double began = now();
  start(&plant, order);
  states[0] = opening(&plant);
  decode_from(&plant, order, 0, states);

  const double hot = sizes->aims_at_makespan ? HOT_FOR_MAKESPAN : HOT_FOR_TARDINESS;
  const double hottest = hot * mean_plant_time(&plant);
  int64_t best = cost_of(&plant, whole);
  double progress = 0;
  while (best && progress < 1) {
    const double temperature = hottest * pow(COOLING, progress);
    for (int step = 0; step < TRIALS_BETWEEN_CLOCKS; step++) {
      const double chance = (draw(&seed, CHANCES) + 1.0) / CHANCES;
      const double limit = guide(&plant, whole) - temperature * log(chance);
      copy(trial, order, jobs);
      const int first = propose(&plant, trial, &seed);
      if (!stays_within(&plant, trial, first, states[first], limit)) {
        continue;
      }
      copy(order, trial, jobs);
      decode_from(&plant, order, first, states);
      best = MIN(best, cost_of(&plant, whole));
    }
    progress = (now() - began) / seconds;
  }
  free(states);
  return best;
}
