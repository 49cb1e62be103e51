// Twin of rules.py.
#pragma once
#include "../native/body.h"

enum Rule { kPlain, kWithSetups, kWithBlocking, kWithoutIdle };
constexpr int kBlock = 16;       // as in rules.py
constexpr int kManyStages = 30;  // as in beam_children.py
constexpr int kWord = 32;        // as in job_sets.py
enum { kFront, kBack, kFrontIdle, kBackIdle, kUnplaced, kNodeRows };  // as in beam.py

// As `appended`. `from`, `time` and `setup` take a stage. It calls put(k, state) for
// each stage, never before it has read `from(k)`.
template <int kRule, class V, class From, class Time, class Setup, class Put>
BODY void append(int stages, From from, Time time, Setup setup, Put put) {
  V end{};
  for (int k = 0; k < stages; ++k) {
    if constexpr (kRule == kWithoutIdle) {
      V lag = all<V>(from(k));
      if (k) {
        lag = larger(lag - time(k - 1), V{});
      }
      put(k, lag + time(k));
    } else {
      V start = all<V>(from(k));
      if constexpr (kRule == kWithSetups) {
        start += setup(k);
      }
      start = larger(end, start);
      end = start + time(k);
      if (kRule != kWithBlocking) {
        put(k, end);
      } else if (k) {
        put(k - 1, start);
      }
    }
  }
  if (kRule == kWithBlocking) put(stages - 1, end);
}

// Calls `task` with the rule as a constant, so that each rule compiles to its own code.
template <class Task>
BODY void with_rule(int rule, Task task) {
  if (rule == kPlain) {
    task(std::integral_constant<int, kPlain>{});
  }
  if (rule == kWithSetups) {
    task(std::integral_constant<int, kWithSetups>{});
  }
  if (rule == kWithBlocking) {
    task(std::integral_constant<int, kWithBlocking>{});
  }
  if (rule == kWithoutIdle) {
    task(std::integral_constant<int, kWithoutIdle>{});
  }
}

// A loop over `stages`, which unrolls where kMost is a bound on them, and not where
// that is 0.
#define EACH_STAGE(k) \
  UNROLL for (int k = 0; k < (kMost ? kMost : stages); ++k) if (k < stages)
