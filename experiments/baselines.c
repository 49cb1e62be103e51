// Plain scalar baselines: what a careful researcher would write in an afternoon.
//
// `times` is always [jobs, stages], row by row.
#include <math.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

#define MAX(a, b) ((a) > (b) ? (a) : (b))
#define MIN(a, b) ((a) < (b) ? (a) : (b))

enum {
  CHANCES = 1 << 30,  // the steps of a random number between 0 and 1
  MOST_MACHINES_AT_STAGE = 64,
  REMOVED = 4,  // jobs, in a step of iterated greedy
  STEPS_BETWEEN_CLOCKS = 100,
};

// Temperatures, in mean times. The first is that of Ruiz and Stuetzle.
static const double GREEDY_HEAT = 0.04;
static const double HYBRID_HOT = 0.06;
static const double HYBRID_COLD = 0.01;

static double now(void) {
  struct timespec time;
  clock_gettime(CLOCK_MONOTONIC, &time);
  return time.tv_sec + 1e-9 * time.tv_nsec;
}

// Knuth's linear congruential generator of 64 bits.
static uint32_t draw(uint64_t* state, uint32_t below) {
  *state = *state * 6364136223846793005u + 1442695040888963407u;
  return (*state >> 32) * below >> 32;
}

static int accepts(uint64_t* state, int rise, double temperature) {
  if (rise <= 0) return 1;
  return draw(state, CHANCES) < exp(-rise / temperature) * CHANCES;
}

static void copy(int* to, const int* from, int count) {
  memmove(to, from, count * sizeof(int));
}

// Into an order of `length` jobs.
static void put(int* order, int length, int place, int job) {
  copy(order + place + 1, order + place, length - place);
  order[place] = job;
}

static int take(int* order, int length, int place) {
  const int job = order[place];
  copy(order + place, order + place + 1, length - place - 1);
  return job;
}

// Puts `job` at its best place in an order of `length`, and returns the makespan.
// `work` is from `new_work`.
typedef int Insert(const int* restrict times,
                   int stages,
                   int* restrict order,
                   int length,
                   int job,
                   int* restrict work);

static int* new_work(int jobs, int stages) {
  return malloc(2 * (jobs + 1) * stages * sizeof(int));
}

// By Taillard's acceleration.
static int insert(const int* restrict times,
                  int stages,
                  int* restrict order,
                  int length,
                  int job,
                  int* restrict work) {
  int* heads = work;
  memset(heads, 0, stages * sizeof(int));
  for (int at = 0; at < length; at++) {
    const int* row = times + order[at] * stages;
    const int* above = heads + at * stages;
    int* head = heads + (at + 1) * stages;
    int end = 0;
    for (long stage = 0; stage < stages; stage++) {
      end = MAX(end, above[stage]) + row[stage];
      head[stage] = end;
    }
  }

  int* tails = work + (length + 1) * stages;
  memset(tails + length * stages, 0, stages * sizeof(int));
  for (int at = length - 1; at >= 0; at--) {
    const int* row = times + order[at] * stages;
    const int* below = tails + (at + 1) * stages;
    int* tail = tails + at * stages;
    int end = 0;
    for (long stage = stages - 1; stage >= 0; stage--) {
      end = MAX(end, below[stage]) + row[stage];
      tail[stage] = end;
    }
  }

  const int* own = times + job * stages;
  int best = INT32_MAX;
  int place = 0;
  for (int at = 0; at <= length; at++) {
    const int* head = heads + at * stages;
    const int* tail = tails + at * stages;
    int end = 0;
    int span = 0;
    for (long stage = 0; stage < stages; stage++) {
      end = MAX(end, head[stage]) + own[stage];
      span = MAX(span, end + tail[stage]);
    }
    if (span < best) {
      best = span;
      place = at;
    }
  }
  put(order, length, place, job);
  return best;
}

// The same where machines may not idle. Each stage starts some lag after the one
// before: the largest prefix sum of the differences of their times.
static int insert_no_idle(const int* restrict times,
                          int stages,
                          int* restrict order,
                          int length,
                          int job,
                          int* restrict work) {
  const int* own = times + job * stages;
  const int last = stages - 1;
  int last_stages_work = own[last];

  // The lags of the jobs from each place on.
  int* lags_after = work + (length + 1) * stages;
  memset(lags_after + length * stages, 0, stages * sizeof(int));
  for (int at = length - 1; at >= 0; at--) {
    const int* row = times + order[at] * stages;
    const int* later = lags_after + (at + 1) * stages;
    int* lag = lags_after + at * stages;
    for (int stage = 0; stage < last; stage++) {
      lag[stage] = row[stage] + MAX(0, later[stage] - row[stage + 1]);
    }
    last_stages_work += row[last];
  }

  // The lags and the sums of the jobs before the place.
  int* lag_before = work;
  int sums[stages];
  memset(lag_before, 0, stages * sizeof(int));
  memset(sums, 0, stages * sizeof(int));
  int best = INT32_MAX;
  int place = 0;
  for (int at = 0; at <= length; at++) {
    const int* later = lags_after + at * stages;
    int span = last_stages_work;
    for (int stage = 0; stage < last; stage++) {
      const int from_job = own[stage] + MAX(0, later[stage] - own[stage + 1]);
      span += MAX(lag_before[stage], sums[stage] + from_job);
    }
    if (span < best) {
      best = span;
      place = at;
    }
    if (at == length) break;
    const int* row = times + order[at] * stages;
    for (int stage = 0; stage < last; stage++) {
      lag_before[stage] = MAX(lag_before[stage], sums[stage] + row[stage]);
      sums[stage] += row[stage] - row[stage + 1];
    }
  }
  put(order, length, place, job);
  return best;
}

static void take_out(int* order, int length, int job) {
  int place = 0;
  while (order[place] != job) {
    place++;
  }
  take(order, length, place);
}

// Each of `count` orders moves its `moves` jobs in turn.
void best_insertions(const int* times,
                     int jobs,
                     int stages,
                     int* orders,
                     int count,
                     const int* moved,
                     int moves,
                     int* spans) {
  int* work = new_work(jobs, stages);
  for (int particle = 0; particle < count; particle++) {
    int* order = orders + particle * jobs;
    for (int move = 0; move < moves; move++) {
      const int job = moved[particle * moves + move];
      take_out(order, jobs, job);
      spans[particle] = insert(times, stages, order, jobs - 1, job, work);
    }
  }
  free(work);
}

// Each job takes the first free machine, and later stages take the jobs by arrival.
//
// As in the kernels, the machines are a sorted list, from which the jobs leave in the
// next stage's order. An entry has a job's end in its high half, and the job, from 1,
// in its low half.
static int hybrid(const int* times,
                  int jobs,
                  int stages,
                  const int* machines,
                  const int* order,
                  uint64_t* queue) {
  for (int at = 0; at < jobs; at++) {
    queue[at] = order[at] + 1;
  }
  for (int stage = 0; stage < stages; stage++) {
    uint64_t busy[MOST_MACHINES_AT_STAGE] = {0};
    const int width = machines[stage];
    for (int at = 0; at < jobs; at++) {
      const uint64_t job = (uint32_t)queue[at];
      const uint64_t leaving = busy[0];
      const uint64_t start = MAX(queue[at], leaving) >> 32;
      const uint64_t end = start + times[(job - 1) * stages + stage];
      uint64_t entry = end << 32 | job;
      for (int slot = 1; slot < width; slot++) {
        const uint64_t other = busy[slot];
        busy[slot - 1] = MIN(other, entry);
        entry = MAX(other, entry);
      }
      busy[width - 1] = entry;
      if (at >= width) queue[at - width] = leaving;
    }
    for (int slot = MAX(0, width - jobs); slot < width; slot++) {
      queue[jobs - width + slot] = busy[slot];
    }
  }
  return queue[jobs - 1] >> 32;
}

void hybrid_makespans(const int* times,
                      int jobs,
                      int stages,
                      const int* machines,
                      const int* orders,
                      int count,
                      int* spans) {
  uint64_t* queue = malloc(jobs * sizeof(uint64_t));
  for (int particle = 0; particle < count; particle++) {
    const int* order = orders + particle * jobs;
    spans[particle] = hybrid(times, jobs, stages, machines, order, queue);
  }
  free(queue);
}

static double mean_time(const int* times, int cells) {
  double total = 0;
  for (int cell = 0; cell < cells; cell++) {
    total += times[cell];
  }
  return total / cells;
}

// Ruiz and Stuetzle (2007), from NEH. `order` comes in longest first. It stops at
// `goal`, and returns the best makespan.
static int greedy_with(Insert* place,
                       const int* times,
                       int jobs,
                       int stages,
                       int* order,
                       uint64_t seed,
                       double seconds,
                       int goal) {
  int* work = new_work(jobs, stages);
  int trial[jobs];
  int turns[jobs];  // in which the jobs are moved
  const double end = now() + seconds;
  const double temperature = GREEDY_HEAT * mean_time(times, jobs * stages);

  int cost = 0;
  copy(turns, order, jobs);
  for (int length = 0; length < jobs; length++) {
    cost = place(times, stages, order, length, turns[length], work);
  }

  int best = cost;
  while (best > goal && now() < end) {
    int removed[REMOVED];
    int length = jobs;
    int span = 0;
    copy(trial, order, jobs);
    for (int at = 0; at < REMOVED; at++, length--) {
      removed[at] = take(trial, length, draw(&seed, length));
    }
    for (int at = 0; at < REMOVED; at++, length++) {
      span = place(times, stages, trial, length, removed[at], work);
    }

    // Every job is moved, in a random order, until that gains nothing.
    for (int before = INT32_MAX; span < before;) {
      before = span;
      for (int at = 0; at < jobs; at++) {
        const int other = at + draw(&seed, jobs - at);
        const int job = turns[other];
        turns[other] = turns[at];
        turns[at] = job;
        take_out(trial, jobs, job);
        span = place(times, stages, trial, jobs - 1, job, work);
      }
    }
    if (accepts(&seed, span - cost, temperature)) {
      cost = span;
      copy(order, trial, jobs);
    }
    best = MIN(best, span);
  }
  free(work);
  return best;
}

int iterated_greedy(const int* times,
                    int jobs,
                    int stages,
                    int* order,
                    uint64_t seed,
                    double seconds,
                    int goal) {
  return greedy_with(insert, times, jobs, stages, order, seed, seconds, goal);
}

int no_idle_greedy(const int* times,
                   int jobs,
                   int stages,
                   int* order,
                   uint64_t seed,
                   double seconds) {
  return greedy_with(insert_no_idle, times, jobs, stages, order, seed, seconds, 0);
}

static void swap_or_move(int* order, int jobs, uint64_t* seed) {
  const int from = draw(seed, jobs);
  const int to = draw(seed, jobs);
  const int job = order[from];
  if (draw(seed, 2)) {
    order[from] = order[to];
    order[to] = job;
  } else {
    take(order, jobs, from);
    put(order, jobs - 1, to, job);
  }
}

// Annealing on a hybrid shop's job order, cooled over the whole time.
int annealing(const int* times,
              int jobs,
              int stages,
              const int* machines,
              int* order,
              uint64_t seed,
              double seconds,
              int goal) {
  uint64_t* queue = malloc(jobs * sizeof(uint64_t));
  int trial[jobs];
  int cost = hybrid(times, jobs, stages, machines, order, queue);
  int best = cost;
  const double began = now();
  const double hottest = HYBRID_HOT * mean_time(times, jobs * stages);
  double progress = 0;
  while (best > goal && progress < 1) {
    const double temperature = hottest * pow(HYBRID_COLD / HYBRID_HOT, progress);
    for (int step = 0; step < STEPS_BETWEEN_CLOCKS; step++) {
      copy(trial, order, jobs);
      swap_or_move(trial, jobs, &seed);
      const int span = hybrid(times, jobs, stages, machines, trial, queue);
      if (accepts(&seed, span - cost, temperature)) {
        cost = span;
        copy(order, trial, jobs);
      }
      best = MIN(best, span);
    }
    progress = (now() - began) / seconds;
  }
  free(queue);
  return best;
}
