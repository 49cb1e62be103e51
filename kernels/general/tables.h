// The arrays of tables.py, which come first in a call, and helpers for working in
// lanes.
#pragma once
#include "../native/arguments.h"
#include "../native/body.h"

namespace general {

struct Extent {
  int longest_chain, longest_route, widest_stage;
};

// `arg` numbers the arguments of the twin that is called.
template <class arg, class C>
BODY Extent extent_of(const C& call) {
  const int longest_chain = call.in[arg::longest_chain].scalar();
  const int longest_route = call.in[arg::longest_route].scalar();
  const int widest_stage = call.in[arg::widest_stage].scalar();
  return {longest_chain, longest_route, widest_stage};
}

struct Tables {
  const OperationRow* operations;
  const ChainRow* chains;
  const MachineRow* machines;
  Constants constants;
  const int32_t* durations;
  const int32_t* setups;
  const Break* breaks;
  Matrix parts, assemblies, needs, setup_needs, old_machines, operation_at;
  const int32_t* resource_free;
  int padded_operations;
  int breaks_per_calendar;
  int copies;      // of each resource, with padding
  int all_copies;  // of all resources
  int ovens;       // all machines count, if any is one
  bool has_breaks;
  int setup_step = 0;  // of any machine that has setups

  template <class Arrays>
  BODY explicit Tables(const Arrays& in)
      : operations(in[tables_field::operations].template records<OperationRow>()),
        chains(in[tables_field::chains].template records<ChainRow>()),
        machines(in[tables_field::machines].template records<MachineRow>()),
        constants(*in[tables_field::constants].template records<Constants>()),
        durations(in[tables_field::durations].ints()),
        setups(in[tables_field::setups].ints()),
        breaks(in[tables_field::breaks].template records<Break>()),
        parts(in[tables_field::parts]),
        assemblies(in[tables_field::assemblies]),
        needs(in[tables_field::needs]),
        setup_needs(in[tables_field::setup_needs]),
        old_machines(in[tables_field::old_machines]),
        operation_at(in[tables_field::operation_at]),
        resource_free(in[tables_field::resource_free].ints()),
        padded_operations(in[tables_field::operations][0]),
        breaks_per_calendar(in[tables_field::breaks][1]),
        copies(in[tables_field::resource_free][1]),
        all_copies(in[tables_field::resource_free][0] * copies),
        ovens(in[tables_field::loads][0] ? constants.machines : 0),
        has_breaks(breaks_per_calendar > 1) {
    for (int machine = 0; machine < constants.machines; ++machine) {
      setup_step = larger(setup_step, machines[machine].setup_step);
    }
  }

  BODY int duration(const OperationRow& row, int machine) const {
    return durations[row.durations_at + machine * row.duration_step];
  }
  BODY int first_break(int machine) const {
    return machines[machine].calendar * breaks_per_calendar;
  }
};

template <class V>
BODY V before_never(V time) {
  return smaller(time, all<V>(kNever));
}

// A set of lanes is a mask, or this, which costs nothing.
struct AllLanes {};

template <class V>
BODY V where(AllLanes, V chosen, V) {
  return chosen;
}
template <class V>
BODY V where(V lanes, V chosen, V other) {
  return lanes ? chosen : other;
}

template <class Mask>
BODY bool any(AllLanes, Mask holds) {
  return lanes_set(holds);
}
template <class V, class Mask>
BODY bool any(V lanes, Mask holds) {
  return lanes_set(lanes && holds);
}

}  // namespace general
