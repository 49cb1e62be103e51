// What the twins on a StagedShop share: prices, and the fitting of work into a
// calendar.
#pragma once
#include "../native/body.h"

constexpr int32_t kNever = 1 << 30, kMeasures = 4;

template <class F, class V>
BODY V price(F weight, V ticks) {
  return to_int(weight * to_float(ticks));
}

struct Fitted {
  int32_t start, end, window;
};

// `windows` has the opening, the close and the firmness of each. The search begins at
// window `at`.
BODY Fitted
fit(const int32_t* windows, int at, int32_t from, int32_t duration, bool is_setup) {
  const int32_t* opens = windows;
  const int32_t* closes = windows + 1;
  const int32_t* firm = windows + 2;
  for (at *= 3; closes[at] < from;) at += 3;
  int32_t start = larger(from, opens[at]);
  int32_t end = start + duration;
  for (; end > closes[at]; at += 3) {
    if ((firm[at] && !is_setup) || start == closes[at]) {
      start = opens[at + 3];
      end = start + duration;
    } else {
      end += opens[at + 3] - closes[at];
    }
  }
  return {start, smaller(end, kNever), at / 3};
}
