// Twin of ovens.py.
#pragma once
#include "calendars.h"

namespace general {

template <class V>
struct LastLoad {
  V start, recipe, room;

  BODY Span<V> joined(const OperationRow& row, V ready, Span<V> alone, V free) const {
    const auto joins = recipe == row.recipe && room > 0 && ready <= start;
    return {joins ? start : alone.start, joins ? free : alone.end};
  }

  BODY void take(const OperationRow& row, V new_start, V lanes) {
    const V room_before = start == new_start ? room : all<V>(row.capacity);
    room = where(lanes, room_before - 1, room);
    start = where(lanes, new_start, start);
    recipe = where(lanes, all<V>(row.recipe), recipe);
  }
};

}  // namespace general
