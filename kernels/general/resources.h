// Twin of resources.py.
#pragma once
#include "calendars.h"

namespace general {

template <class V>
BODY V soonest_of(const V* copies, int count) {
  V soonest = copies[0];
  for (int copy = 1; copy < count; ++copy) {
    soonest = smaller(soonest, copies[copy]);
  }
  return soonest;
}

// Takes the copy that came free last before the span's start.
template <class V, class Lanes>
BODY void take_one_of(V* copies, int count, Span<V> span, Lanes lanes) {
  V latest = all<V>(-1);
  V chosen{};
  for (int copy = 0; copy < count; ++copy) {
    const auto is_in_time = copies[copy] <= span.start;
    const V free = is_in_time ? copies[copy] : all<V>(-1);
    chosen = free > latest ? all<V>(copy) : chosen;
    latest = larger(latest, free);
  }
  for (int copy = 0; copy < count; ++copy) {
    const V if_taken = chosen == copy ? span.end : copies[copy];
    copies[copy] = where(lanes, if_taken, copies[copy]);
  }
}

template <class V>
BODY V all_available(const Tables& tables, const V* free, Row needs) {
  V latest{};
  for (const int resource : needs) {
    if (resource == kNone) break;
    const V* copies = free + resource * tables.copies;
    latest = larger(latest, soonest_of(copies, tables.copies));
  }
  return latest;
}

// The first start that the operation's resources allow.
template <class V>
BODY V resources_available(const Tables& tables, const V* free, int operation) {
  const V for_setup = all_available(tables, free, tables.setup_needs.row(operation));
  const V for_work = all_available(tables, free, tables.needs.row(operation));
  return larger(for_setup, for_work - tables.operations[operation].own_setup);
}

template <class V, class Lanes>
BODY void take_all(const Tables& tables,
                   V* free,
                   Row needs,
                   Span<V> span,
                   Lanes lanes) {
  for (const int resource : needs) {
    if (resource == kNone) break;
    take_one_of(free + resource * tables.copies, tables.copies, span, lanes);
  }
}

// `next_break` is that of the operation's machine, as for `fit`.
template <class V, class Lanes>
BODY void take_resources(const Tables& tables,
                         V* free,
                         int operation,
                         Span<V> span,
                         int next_break,
                         Lanes lanes) {
  if (const int own_setup = tables.operations[operation].own_setup) {
    const Break* next = tables.breaks + next_break;
    const V set_up =
        fit(next, span.start, all<V>(own_setup), kPausesAnywhere, lanes).end;
    const Span<V> setup{span.start, set_up};
    take_all(tables, free, tables.setup_needs.row(operation), setup, lanes);
    span.start = set_up;
  }
  take_all(tables, free, tables.needs.row(operation), span, lanes);
}

}  // namespace general
