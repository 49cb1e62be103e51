// Twin of measures.py.
#pragma once
#include "calendars.h"

namespace general {

template <class V>
struct Totals {
  V cost, span, setup, job_ends;
};

template <class V>
struct Score {
  V measure[kMeasures];
};

template <class V>
BODY V distance(V a, int b) {
  return larger(a - b, b - a);
}

template <class V>
BODY Totals<V> settled_totals(const Constants& constants) {
  return {all<V>(constants.settled_cost), all<V>(constants.settled_span), V{}, V{}};
}

template <class V>
BODY V lateness(const OperationRow& row, V end) {
  const auto ticks = to_float(distance(end, row.due));
  return to_int(end > row.due ? row.late * ticks : row.early * ticks);
}

template <class V>
BODY V deviation(const Constants& constants, const OperationRow& row, V start, V moved) {
  V shift = distance(start, row.old_start);
  if (constants.by_station) shift = moved ? start + row.old_start : shift;
  const V move_cost = moved ? all<V>(constants.move_cost) : V{};
  return to_int(constants.shift_weight * to_float(shift)) + move_cost;
}

// `has_moved` is called only for an operation of an old plan.
template <class V, class Lanes, class HasMoved>
BODY void count(Totals<V>& totals, const Constants& constants, const OperationRow& row,
                Span<V> span, Lanes lanes, HasMoved has_moved) {
  if (row.ends_job) {
    totals.cost += where(lanes, lateness(row, span.end), V{});
    totals.span = larger(totals.span, where(lanes, span.end, V{}));
    totals.job_ends += where(lanes, span.end >> constants.end_shift, V{});
  }
  if (row.old_start != kNone) {
    totals.cost += where(lanes, deviation<V>(constants, row, span.start, has_moved()), V{});
  }
}

template <class V>
BODY Score<V> score_of(const Totals<V>& totals, const Constants& constants, const V* free) {
  const V weighted = totals.cost + to_int(constants.span_weight * to_float(totals.span));
  V ends = totals.job_ends;
  for (int machine = 0; machine < constants.machines; ++machine) {
    ends += constants.machine_end_weight * (free[machine] >> constants.end_shift);
  }
  Score<V> score{{constants.span_only ? totals.span : weighted, totals.span, totals.setup, ends}};
  for (V& measure : score.measure) {
    measure = totals.span > constants.horizon ? all<V>(kOverflow) : measure;
  }
  return score;
}

}  // namespace general
