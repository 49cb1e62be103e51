/* Plain scalar baselines, built with -O3: what a careful researcher would write in an afternoon. */
#include <math.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

#define MAX(a, b) ((a) > (b) ? (a) : (b))

static double now(void) {
  struct timespec t;
  clock_gettime(CLOCK_MONOTONIC, &t);
  return t.tv_sec + 1e-9 * t.tv_nsec;
}

static uint32_t draw(uint64_t* state, uint32_t below) {
  *state = *state * 6364136223846793005u + 1442695040888963407u;
  return (*state >> 32) * below >> 32;
}

static int accepts(uint64_t* state, int rise, double temperature) {
  return rise <= 0 || draw(state, 1 << 30) < exp(-rise / temperature) * (1 << 30);
}

/* Taillard's acceleration: puts job into order[0..length), and returns the makespan. work holds 2
 * (length + 1) m. */
static int insert(const int* restrict p, int m, int* restrict order, int length, int job,
                  int* restrict work) {
  int* heads = work;
  int* tails = work + (length + 1) * m;
  int best = INT32_MAX;
  int place = 0;
  const int* own = p + job * m;
  memset(heads, 0, m * sizeof(int));
  memset(tails + length * m, 0, m * sizeof(int));
  for (int i = 0; i < length; i++) {
    const int* row = p + order[i] * m;
    const int* above = heads + i * m;
    int* head = heads + (i + 1) * m;
    int end = 0;
    for (long k = 0; k < m; k++) head[k] = end = MAX(end, above[k]) + row[k];
  }
  for (int i = length - 1; i >= 0; i--) {
    const int* row = p + order[i] * m;
    const int* below = tails + (i + 1) * m;
    int* tail = tails + i * m;
    int end = 0;
    for (long k = m - 1; k >= 0; k--) tail[k] = end = MAX(end, below[k]) + row[k];
  }
  for (int i = 0; i <= length; i++) {
    const int* head = heads + i * m;
    const int* tail = tails + i * m;
    int end = 0;
    int span = 0;
    for (long k = 0; k < m; k++) {
      end = MAX(end, head[k]) + own[k];
      span = MAX(span, end + tail[k]);
    }
    if (span < best) {
      best = span;
      place = i;
    }
  }
  memmove(order + place + 1, order + place, (length - place) * sizeof(int));
  order[place] = job;
  return best;
}

/* The same where machines may not idle: each stage starts the largest prefix sum of differences
 * after the one before. */
static int insert_no_idle(const int* restrict p, int m, int* restrict order, int length, int job,
                          int* restrict work) {
  int* before = work;
  int* after = work + (length + 1) * m;
  int sums[m];
  int best = INT32_MAX;
  int place = 0;
  int last = p[job * m + m - 1];
  const int* own = p + job * m;
  for (int k = 0; k < m; k++) before[k] = after[length * m + k] = sums[k] = 0;
  for (int i = length - 1; i >= 0; i--) {
    const int* row = p + order[i] * m;
    for (int k = 0; k + 1 < m; k++) {
      after[i * m + k] = row[k] + MAX(0, after[(i + 1) * m + k] - row[k + 1]);
    }
    last += row[m - 1];
  }
  for (int i = 0; i <= length; i++) {
    int span = last;
    for (int k = 0; k + 1 < m; k++) {
      span += MAX(before[k], sums[k] + own[k] + MAX(0, after[i * m + k] - own[k + 1]));
    }
    if (span < best) {
      best = span;
      place = i;
    }
    const int* row = p + order[i % (length + !length)] * m;
    for (int k = 0; k + 1 < m; k++) {
      before[k] = MAX(before[k], sums[k] + row[k]);
      sums[k] += row[k] - row[k + 1];
    }
  }
  memmove(order + place + 1, order + place, (length - place) * sizeof(int));
  order[place] = job;
  return best;
}

static _Thread_local int no_idle;
#define insert(...) (no_idle ? insert_no_idle : insert)(__VA_ARGS__)

static int take(int* order, int length, int place) {
  int job = order[place];
  memmove(order + place, order + place + 1, (length - place - 1) * sizeof(int));
  return job;
}

static int move_job(const int* p, int m, int* order, int n, int job, int* work) {
  int place = 0;
  while (order[place] != job) place++;
  return insert(p, m, order, n - 1, take(order, n, place), work);
}

void best_insertions(const int* p, int n, int m, int* orders, int count, const int* jobs, int moves,
                     int* spans) {
  int* work = malloc(2 * (n + 1) * m * sizeof(int));
  for (int i = 0; i < count; i++) {
    for (int k = 0; k < moves; k++) {
      spans[i] = move_job(p, m, orders + i * n, n, jobs[i * moves + k], work);
    }
  }
  free(work);
}

/* First free machine, later stages by arrival, with the same sorted-list shortcut as the kernels.
 */
static int hybrid(const int* p, int n, int m, const int* machines, const int* order,
                  uint64_t* queue) {
  for (int i = 0; i < n; i++) queue[i] = order[i] + 1;
  for (int k = 0; k < m; k++) {
    uint64_t busy[64] = {0};
    int width = machines[k];
    for (int i = 0; i < n; i++) {
      uint64_t job = (uint32_t)queue[i];
      uint64_t leaving = busy[0];
      uint64_t entry = ((MAX(queue[i], leaving) >> 32) + p[(job - 1) * m + k]) << 32 | job;
      for (int at = 1; at < width; at++) {
        uint64_t other = busy[at];
        busy[at - 1] = other < entry ? other : entry;
        entry = MAX(other, entry);
      }
      busy[width - 1] = entry;
      if (i >= width) queue[i - width] = leaving;
    }
    for (int at = MAX(0, width - n); at < width; at++) {
      queue[n - width + at] = busy[at];
    }
  }
  return queue[n - 1] >> 32;
}

void hybrid_makespans(const int* p, int n, int m, const int* machines, const int* orders, int count,
                      int* spans) {
  uint64_t* queue = malloc(n * sizeof(uint64_t));
  for (int i = 0; i < count; i++) {
    spans[i] = hybrid(p, n, m, machines, orders + i * n, queue);
  }
  free(queue);
}

static double mean_time(const int* p, int cells) {
  double total = 0;
  for (int i = 0; i < cells; i++) total += p[i];
  return total / cells;
}

/* Ruiz and Stuetzle (2007) from NEH; order comes in longest first. Stops at goal. Returns the best
 * makespan. */
int iterated_greedy(const int* p, int n, int m, int* order, uint64_t seed, double seconds,
                    int goal) {
  int* work = malloc(2 * (n + 1) * m * sizeof(int));
  int* trial = malloc(2 * n * sizeof(int));
  int* jobs = trial + n;
  int cost = 0;
  double end = now() + seconds;
  double temperature = 0.04 * mean_time(p, n * m);
  memcpy(jobs, order, n * sizeof(int));
  for (int i = 0; i < n; i++) cost = insert(p, m, order, i, jobs[i], work);
  int best = cost;
  while (best > goal && now() < end) {
    int removed[4];
    int span = 0;
    memcpy(trial, order, n * sizeof(int));
    for (int i = 0; i < 4; i++) removed[i] = take(trial, n - i, draw(&seed, n - i));
    for (int i = 0; i < 4; i++) {
      span = insert(p, m, trial, n - 4 + i, removed[i], work);
    }
    for (int before = INT32_MAX; span < before;) {
      before = span;
      for (int i = 0; i < n; i++) {
        int other = i + draw(&seed, n - i);
        int job = jobs[other];
        jobs[other] = jobs[i];
        jobs[i] = job;
        span = move_job(p, m, trial, n, job, work);
      }
    }
    if (accepts(&seed, span - cost, temperature)) {
      cost = span;
      memcpy(order, trial, n * sizeof(int));
    }
    if (span < best) best = span;
  }
  free(work);
  free(trial);
  return best;
}

/* Annealing on a hybrid shop's job order, by insertions and swaps, cooled over the whole time. */
int annealing(const int* p, int n, int m, const int* machines, int* order, uint64_t seed,
              double seconds, int goal) {
  uint64_t* queue = malloc(n * sizeof(uint64_t));
  int* trial = malloc(n * sizeof(int));
  int cost = hybrid(p, n, m, machines, order, queue);
  int best = cost;
  double began = now();
  double grain = mean_time(p, n * m);
  for (double share = 0; best > goal && share < 1; share = (now() - began) / seconds) {
    double temperature = grain * 0.06 * pow(0.01 / 0.06, share);
    for (int step = 0; step < 100; step++) {
      int from = draw(&seed, n);
      int to = draw(&seed, n);
      memcpy(trial, order, n * sizeof(int));
      if (draw(&seed, 2)) {
        trial[from] = order[to];
        trial[to] = order[from];
      } else {
        int job = take(trial, n, from);
        memmove(trial + to + 1, trial + to, (n - 1 - to) * sizeof(int));
        trial[to] = job;
      }
      int span = hybrid(p, n, m, machines, trial, queue);
      if (accepts(&seed, span - cost, temperature)) {
        cost = span;
        memcpy(order, trial, n * sizeof(int));
      }
      if (span < best) best = span;
    }
  }
  free(queue);
  free(trial);
  return best;
}

int no_idle_greedy(const int* p, int n, int m, int* order, uint64_t seed, double seconds) {
  no_idle = 1;
  int best = iterated_greedy(p, n, m, order, seed, seconds, 0);
  no_idle = 0;
  return best;
}
