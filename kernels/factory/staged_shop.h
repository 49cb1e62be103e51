// What the twins on a StagedShop share: prices, and fitting work into a calendar.
#pragma once
#include "../native/body.h"

constexpr int32_t kNever = 1 << 30;
enum { kCost, kSpan, kSetupTime, kSumOfEnds, kMeasures };  // of a score

template <class F, class V>
BODY V price(F weight, V ticks) {
  return to_int(weight * to_float(ticks));
}

// A row of `StagedShop.calendar`.
struct Window {
  int32_t opens;
  int32_t closes;
  int32_t is_firm;
};

struct Fitted {
  int32_t start;
  int32_t end;
  int32_t window;  // in which it ends
};

// As `_fit_by_walking` in calendar.py. The search begins at window `at`.
BODY Fitted
fit(const Window* windows, int at, int32_t from, int32_t duration, bool is_setup) {
  while (windows[at].closes < from) {
    ++at;
  }
  int32_t start = larger(from, windows[at].opens);
  int32_t end = start + duration;
  for (; end > windows[at].closes; ++at) {
    const Window& window = windows[at];
    const int32_t reopens = windows[at + 1].opens;
    if ((window.is_firm && !is_setup) || start == window.closes) {
      start = reopens;
      end = start + duration;
    } else {
      end += reopens - window.closes;
    }
  }
  return {start, smaller(end, kNever), at};
}
