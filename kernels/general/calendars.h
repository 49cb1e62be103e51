// Twin of calendars.py.
#pragma once
#include "tables.h"

namespace general {

template <class V>
struct Span {
  V start, end;
};

// `next` is any break of the calendar that no lane's work lies beyond.
template <class V, class Lanes>
BODY Span<V> fit(const Break* next, V ready, V duration, int pausing, Lanes lanes) {
  V start = ready;
  V end = before_never(ready + duration);
  for (; any(lanes, end > next->begin); ++next) {
    const auto runs_into_it = end > next->begin && start < next->end;
    const bool is_firm = next->is_firm + pausing >= kNeverPauses;
    const auto starts_after = start >= (is_firm ? 0 : next->begin);
    const V work_left = starts_after ? duration : end - next->begin;
    start = runs_into_it && starts_after ? all<V>(next->end) : start;
    end = runs_into_it ? before_never(work_left + next->end) : end;
  }
  return {start, end};
}

// Work behind its setup, on a machine that is `free`. It moves `next_break` past those
// that are over.
template <class V, class Lanes>
BODY Span<V> fit_behind_setup(const Break* breaks,
                              int32_t& next_break,
                              V free,
                              V setup,
                              V ready,
                              int duration,
                              int pausing,
                              Lanes lanes) {
  const V start = larger(ready, before_never(free + setup));
  const Span<V> without_breaks{start, before_never(start + duration)};
  if (!breaks) return without_breaks;
  const auto meets_break = without_breaks.end > breaks[next_break].begin;
  if (!any(lanes, meets_break)) return without_breaks;

  while (!lanes_set(free < breaks[next_break].end)) {
    ++next_break;
  }
  const Break* next = breaks + next_break;
  const V set_up = fit(next, free, setup, kPausesAnywhere, lanes).end;
  return fit(next, larger(ready, set_up), all<V>(duration), pausing, lanes);
}

}  // namespace general
