// Twin of measures.py.
#pragma once
#include "calendars.h"

namespace general {

template <class V>
struct Totals {
  V cost, span, setup, job_ends, worst;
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
  const V cost = all<V>(constants.settled_cost);
  const V span = all<V>(constants.settled_span);
  const V worst = all<V>(constants.settled_worst);
  return {cost, span, V{}, V{}, worst};
}

// The price of a job's earliness or tardiness.
template <class V>
BODY V lateness(const OperationRow& row, V end) {
  const V off_due = larger(end - row.due, row.due_from - end);
  const auto ticks = to_float(larger(off_due, V{}));
  return to_int(end > row.due ? row.late * ticks : row.early * ticks);
}

// The measures that few objectives have. Without their weights they change no cost.
template <class V, class Lanes>
BODY void count_more(Totals<V>& totals,
                     const Constants& constants,
                     const OperationRow& row,
                     V end,
                     Lanes lanes) {
  const V flow = to_int(constants.flow_weight * to_float(end - row.job_release));
  const V being_late = end > row.due ? all<V>(row.late_cost) : V{};
  totals.cost += where(lanes, flow + being_late, V{});
  const V lateness = where(lanes, end - row.due, V{});
  if (row.has_due) {
    totals.worst = larger(totals.worst, lateness);
  }
}

template <class V>
BODY V
deviation(const Constants& constants, const OperationRow& row, V start, V moved) {
  V shift = distance(start, row.old_start);
  if (constants.by_station) {
    shift = moved ? start + row.old_start : shift;
  }
  const V move_cost = moved ? all<V>(constants.move_cost) : V{};
  return to_int(constants.shift_weight * to_float(shift)) + move_cost;
}

// `has_moved` is called only for an operation of an old plan.
template <class V, class Lanes, class HasMoved>
BODY void count(Totals<V>& totals,
                const Constants& constants,
                const OperationRow& row,
                Span<V> span,
                Lanes lanes,
                HasMoved has_moved) {
  if (row.ends_job) {
    totals.cost += where(lanes, lateness(row, span.end), V{});
    totals.span = larger(totals.span, where(lanes, span.end, V{}));
    totals.job_ends += where(lanes, span.end >> constants.end_shift, V{});
    if (constants.counts_more) {
      count_more(totals, constants, row, span.end, lanes);
    }
  }
  if (row.old_start != kNone) {
    const V moved = deviation<V>(constants, row, span.start, has_moved());
    totals.cost += where(lanes, moved, V{});
  }
}

template <class V>
BODY Score<V> score_of(const Totals<V>& totals,
                       const Constants& constants,
                       const V* free) {
  const auto price = [](float weight, V ticks) {
    return to_int(weight * to_float(ticks));
  };
  V weighted = totals.cost + price(constants.span_weight, totals.span);
  weighted += price(constants.setup_weight, totals.setup + constants.settled_setup);
  weighted += price(constants.worst_weight, totals.worst);
  V ends = totals.job_ends;
  for (int machine = 0; machine < constants.machines; ++machine) {
    ends += constants.machine_end_weight * (free[machine] >> constants.end_shift);
  }
  const V cost = constants.span_only ? totals.span : weighted;
  Score<V> score{{cost, totals.span, totals.setup, ends}};
  for (V& measure : score.measure) {
    measure = totals.span > constants.horizon ? all<V>(kOverflow) : measure;
  }
  return score;
}

}  // namespace general
