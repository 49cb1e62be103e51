// What the twins of plant.py and sweep.py read: a call's arrays, and the jobs' records.
#pragma once
#include "staged_shop.h"

// `dispatch` and `sweep` begin with the same arguments.
static_assert(int(dispatch_arg::choices) == int(sweep_arg::choices));

// The head of a job's record.
enum {
  kReleaseFact,
  kDueFact,
  kEarlyFact,
  kLateFact,
  kFamilyFact,
  kWorkingReleaseFact,
  kFacts
};
enum { kHoldFact, kOldStartFact, kOldMachineFact, kOldPlanFacts };  // for each stage

// The arrays and flags of a call, under short names.
struct PlantFacts {
  const int32_t* machines;  // by stage
  const int32_t* tables;    // of setups, by stage and slot
  const int32_t* setups;
  const int32_t* calendar_of;
  const Window* calendar;
  const int32_t* records;
  int stages;
  int slots;
  int families;  // the rows of a table of setups
  int columns;
  int windows;  // of a calendar; 1 if no breaks are to be minded
  int length;   // of a record
  int count;    // of the jobs that are not padding
  int total;    // of the machines of all stages
  int end_shift, move_cost, horizon;
  float shift_weight, span_weight;
  bool holds, makespan, plain, station, in_working_time;

  template <class C, class Arg>
  BODY PlantFacts(const C& call, Arg)
      : machines(call.in[staged_shop_field::machines].ints()),
        tables(call.in[staged_shop_field::setup_table].ints()),
        setups(call.in[staged_shop_field::setups].ints()),
        calendar_of(call.in[staged_shop_field::calendar_of].ints()),
        calendar(call.in[staged_shop_field::calendar].template records<Window>()),
        records(call.in[dispatch_arg::records].ints()),
        stages(call.in[staged_shop_field::free][0]),
        slots(call.in[staged_shop_field::free][1]),
        families(call.in[staged_shop_field::setups][1]),
        columns(call.in[staged_shop_field::setups][2]),
        windows(call.in[staged_shop_field::calendar][1]),
        length(call.in[dispatch_arg::records][1]),
        count(call.in[staged_shop_field::jobs].scalar()),
        total(0),
        end_shift(call.in[staged_shop_field::end_shift].scalar()),
        move_cost(call.in[staged_shop_field::move_cost].scalar()),
        horizon(call.in[staged_shop_field::horizon].scalar()),
        shift_weight(*call.in[staged_shop_field::shift_weight].floats()),
        span_weight(*call.in[staged_shop_field::span_weight].floats()),
        holds(call.in[Arg::holds].scalar()),
        makespan(call.in[Arg::makespan].scalar()),
        plain(call.in[Arg::plain].scalar()),
        station(call.in[Arg::station].scalar()),
        in_working_time(records[kWorkingReleaseFact] >= 0) {
    if (in_working_time) windows = 1;
    for (int stage = 0; stage < stages; ++stage) {
      total += machines[stage];
    }
  }

  BODY const int32_t* record(int job) const { return records + size_t(job) * length; }
  BODY int release_fact() const {
    return in_working_time ? kWorkingReleaseFact : kReleaseFact;
  }
  BODY const int32_t* setup_table(int table) const {
    return setups + size_t(table) * families * columns;
  }
  // The setups before a family, by the family that went before.
  BODY const int32_t* setups_before(int table, int family) const {
    return setups + (size_t(table) * families + family) * columns;
  }
};
