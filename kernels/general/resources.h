// Twin of resources.py.
#pragma once
#include "calendars.h"

namespace general {

template <class V>
BODY V soonest_of(const V* copies, int count) {
  V soonest = copies[0];
  for (int copy = 1; copy < count; ++copy) soonest = smaller(soonest, copies[copy]);
  return soonest;
}

// Takes the copy that came free last before the span's start.
template <class V, class Lanes>
BODY void take_one_of(V* copies, int count, Span<V> span, Lanes lanes) {
  V latest = all<V>(-1);
  V chosen{};
  for (int copy = 0; copy < count; ++copy) {
    const V free = copies[copy] <= span.start ? copies[copy] : all<V>(-1);
    chosen = free > latest ? all<V>(copy) : chosen;
    latest = larger(latest, free);
  }
  for (int copy = 0; copy < count; ++copy) {
    copies[copy] = where(lanes, chosen == copy ? span.end : copies[copy], copies[copy]);
  }
}

template <class V>
BODY V resources_available(const Tables& tables, const V* free, int operation) {
  V latest{};
  for (const int resource : tables.needs.row(operation)) {
    if (resource == kNone) break;
    latest = larger(latest, soonest_of(free + resource * tables.copies, tables.copies));
  }
  return latest;
}

template <class V, class Lanes>
BODY void take_resources(const Tables& tables, V* free, int operation, Span<V> span, Lanes lanes) {
  for (const int resource : tables.needs.row(operation)) {
    if (resource == kNone) break;
    take_one_of(free + resource * tables.copies, tables.copies, span, lanes);
  }
}

}  // namespace general
