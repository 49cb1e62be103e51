/* Scalar annealing on a plant's job order, in working time, from the first change and with an early
 * exit. */
#include "baselines.c"

enum { RELEASE, DUE, WEIGHT, FAMILY, FACTS, MOST_MACHINES = 32 };
typedef struct {
  int jobs, stages, total, families, shift, day, makespan;
} Sizes;
typedef struct {
  const Sizes* n;
  const int *machines, *jobs, *setups;
  int pull;
} Plant;
typedef struct {
  int free[MOST_MACHINES], last[MOST_MACHINES], span, setup;
  int64_t late, ends;
} State;

static const int* facts(const Plant* p, int job) { return p->jobs + job * (FACTS + p->n->total); }
static int family(const Plant* p, int job) { return facts(p, job)[FAMILY]; }

static State opening(const Plant* p) {
  State s = {0};
  for (int k = 0; k < p->n->total; k++) s.last[k] = p->n->families;
  return s;
}

static void add_job(const Plant* p, State* s, int job) {
  const Sizes* n = p->n;
  const int* own = facts(p, job);
  const int paused = n->shift < n->day;
  int ready = own[RELEASE];
  int into = paused ? ready % n->day : 0;
  if (paused) {
    ready = ready / n->day * n->shift + (into < n->shift ? into : n->shift);
  }
  for (int stage = 0, first = 0; stage < n->stages; first += p->machines[stage++]) {
    int least = INT32_MAX;
    int chosen = -1;
    int end = ready;
    int setup = 0;
    for (int k = first; k < first + p->machines[stage]; k++) {
      if (own[FACTS + k] < 0) continue;
      int change = p->setups[(k * (n->families + 1) + s->last[k]) * n->families + own[FAMILY]];
      int done = MAX(ready, s->free[k] + change) + own[FACTS + k];
      int key = done + p->pull * change;
      if (key < least) {
        least = key;
        chosen = k;
        end = done;
        setup = change;
      }
    }
    if (chosen >= 0) {
      s->free[chosen] = ready = end;
      s->last[chosen] = own[FAMILY];
      s->setup += setup;
    }
  }
  if (paused) ready += (ready - 1) / n->shift * (n->day - n->shift);
  s->span = MAX(s->span, ready);
  s->ends += ready;
  s->late += (int64_t)own[WEIGHT] * MAX(0, ready - own[DUE]);
}

static int64_t cost_of(const Plant* p, const State* s) {
  return p->n->makespan ? s->span : s->late;
}
static double guide(const Plant* p, const State* s) {
  return p->n->makespan ? s->span + 0.1 * s->setup + 0.2 * s->ends / p->n->jobs
                        : s->late + 0.3 * s->setup;
}

void plant_costs(const Sizes* n, const int* machines, const int* jobs, const int* setups, int pull,
                 const int* orders, int count, int* costs) {
  const Plant p = {n, machines, jobs, setups, pull};
  for (int i = 0; i < count; i++) {
    State s = opening(&p);
    for (int at = 0; at < n->jobs; at++) add_job(&p, &s, orders[i * n->jobs + at]);
    costs[i] = cost_of(&p, &s);
  }
}

static int by_key(const void* a, const void* b) {
  return (*(int64_t*)a > *(int64_t*)b) - (*(int64_t*)a < *(int64_t*)b);
}

/* The best of the orders that group the families within 1, 2, 4 ... windows of due dates. */
static void start(const Plant* p, int* order) {
  int jobs = p->n->jobs;
  int latest = 1;
  int64_t keys[jobs];
  int64_t best = INT64_MAX;
  for (int j = 0; j < jobs; j++) latest = MAX(latest, facts(p, j)[DUE] + 1);
  for (int64_t windows = 1; windows <= 64; windows *= 2) {
    for (int j = 0; j < jobs; j++) {
      keys[j] = (facts(p, j)[DUE] * windows / latest * p->n->families + family(p, j)) * jobs + j;
    }
    qsort(keys, jobs, sizeof *keys, by_key);
    State s = opening(p);
    for (int at = 0; at < jobs; at++) add_job(p, &s, keys[at] % jobs);
    if (cost_of(p, &s) >= best) continue;
    best = cost_of(p, &s);
    for (int at = 0; at < jobs; at++) order[at] = keys[at] % jobs;
  }
}

/* Moves a run of one family or its tail, moves a job, or swaps two. Returns the first place that
 * changed. */
static int propose(const Plant* p, int* order, uint64_t* seed) {
  int jobs = p->n->jobs;
  int kind = draw(seed, 10);
  int from = draw(seed, jobs);
  int length = 1;
  int own = family(p, order[from]);
  int reach = draw(seed, 3) ? 12 + jobs / 10 : jobs;
  int kin = draw(seed, 4);
  int run[jobs];
  if (kind < 4) {
    if (draw(seed, 2)) {
      while (from && family(p, order[from - 1]) == own) from--;
    }
    while (from + length < jobs && family(p, order[from + length]) == own) length++;
  }
  int rest = jobs - length;
  int low = MAX(0, from - reach);
  int high = from + reach < rest ? from + reach : rest;
  int to = low + draw(seed, high - low + 1);
  if (kind == 9) {
    int job = order[from];
    order[from] = order[to];
    order[to] = job;
  } else {
    memcpy(run, order + from, length * sizeof(int));
    memmove(order + from, order + from + length, (rest - from) * sizeof(int));
    for (int tries = 0; tries < 40 && to > 0 && to < rest;
         tries++, to = low + draw(seed, high - low + 1)) {
      int left = family(p, order[to - 1]);
      int right = family(p, order[to]);
      if (kin ? left == own || right == own : left != right) break;
    }
    memmove(order + to + length, order + to, (rest - to) * sizeof(int));
    memcpy(order + to, run, length * sizeof(int));
  }
  return from < to ? from : to;
}

int anneal_plant(const Sizes* n, const int* machines, const int* rows, const int* setups, int pull,
                 uint64_t seed, double seconds) {
  const Plant p = {n, machines, rows, setups, pull};
  int jobs = n->jobs;
  int order[jobs];
  int trial[jobs];
  State* states = malloc((jobs + 1) * sizeof(State));
  double began = now();
  double grain = 0;
  start(&p, order);
  states[0] = opening(&p);
  for (int at = 0; at < jobs; at++) {
    states[at + 1] = states[at];
    add_job(&p, &states[at + 1], order[at]);
  }
  for (int j = 0; j < jobs; j++) {
    for (int k = 0; k < n->total; k++) {
      grain += MAX(0, facts(&p, j)[FACTS + k]) / (double)(jobs * n->total);
    }
  }
  int64_t best = cost_of(&p, &states[jobs]);
  for (double share = 0; share < 1 && best; share = (now() - began) / seconds) {
    double temperature = grain * (n->makespan ? 0.5 : 20) * pow(0.03, share);
    for (int step = 0; step < 50; step++) {
      double limit =
          guide(&p, &states[jobs]) - temperature * log((draw(&seed, 1 << 30) + 1.0) / (1 << 30));
      memcpy(trial, order, jobs * sizeof(int));
      int first = propose(&p, trial, &seed);
      int at = first;
      State s = states[first];
      while (at < jobs && guide(&p, &s) <= limit) add_job(&p, &s, trial[at++]);
      if (at < jobs || guide(&p, &s) > limit) continue;
      memcpy(order, trial, jobs * sizeof(int));
      for (at = first; at < jobs; at++) {
        states[at + 1] = states[at];
        add_job(&p, &states[at + 1], order[at]);
      }
      if (cost_of(&p, &s) < best) best = cost_of(&p, &s);
    }
  }
  free(states);
  return best;
}
