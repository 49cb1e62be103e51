// Twin of plant.py, with a particle in each lane. `V{} + x` puts x in every lane, and
// `mask ? a : b` chooses lane by lane.
#pragma once
#include "staged_shop.h"

// `dispatch` and `sweep` begin with the same arguments.
static_assert(int(dispatch_arg::choices) == int(sweep_arg::choices));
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
enum { kOpens, kCloses, kIsFirm, kWindowFacts };  // of a calendar's window

struct PlantFacts {
  const int32_t *machines, *tables, *setups, *calendar_of, *calendar, *records;
  int stages, slots, families, columns, windows, length, count, total, end_shift,
      move_cost, horizon;
  float shift_weight, span_weight;
  bool holds, makespan, plain, station, in_working_time;

  template <class C, class Arg>
  BODY PlantFacts(const C& call, Arg)
      : machines(call.in[staged_shop_field::machines].ints()),
        tables(call.in[staged_shop_field::setup_table].ints()),
        setups(call.in[staged_shop_field::setups].ints()),
        calendar_of(call.in[staged_shop_field::calendar_of].ints()),
        calendar(call.in[staged_shop_field::calendar].ints()),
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
    for (int stage = 0; stage < stages; ++stage) total += machines[stage];
  }
  BODY const int32_t* record(int job) const { return records + size_t(job) * length; }
};

// As LaneRows, where all lanes have one row.
struct OneRow {
  int32_t row;
  template <class V>
  BODY V look_up(const int32_t* table, int length, V index) const {
    return ::look_up(table + size_t(row) * length, length, index);
  }
};
BODY OneRow rows_of(int32_t row) { return {row}; }

// What a Plant and a job's record need, in values of their type.
template <class C>
BODY size_t plant_words(const C& call) {
  const int record_words = call.in[dispatch_arg::records][1];
  const int stages = call.in[staged_shop_field::free][0];
  return 5 * record_words + 2 * (stages + 1);
}

// The machines behind the jobs added so far.
template <class V>
struct Plant {
  struct Machine {
    V free;
    V last;   // the family that it is set up for
    V close;  // of the window that it is in
    V window;
  };
  const PlantFacts shop;
  Machine* machines;
  V cost{}, span{}, setup_total{}, ends{};
  // In working time: a window near the last end, and the length of the breaks before
  // it.
  int window = 0;
  int lost = 0;

  BODY Plant(const PlantFacts& shop, Arena<V>& arena)
      : shop(shop),
        machines(reinterpret_cast<Machine*>(arena.take(4 * shop.total + 4))) {}

  template <class C>
  BODY void open(const C& call) {
    for (int stage = 0, at = 0; stage < shop.stages; ++stage) {
      for (int slot = stage * shop.slots, k = 0; k < shop.machines[stage]; ++k) {
        const int32_t free = call.in[staged_shop_field::free].ints()[slot + k];
        const int32_t family = call.in[staged_shop_field::last_family].ints()[slot + k];
        machines[at++] = {all<V>(free), all<V>(family), all<V>(-1), V{}};
      }
    }
  }
  BODY void resume(const Plant<int32_t>& from) {
    for (int at = 0; at < shop.total; ++at) {
      const auto [free, last, close, window] = from.machines[at];
      machines[at] = {all<V>(free), all<V>(last), all<V>(close), all<V>(window)};
    }
    cost = V{} + from.cost;
    span = V{} + from.span;
    setup_total = V{} + from.setup_total;
    ends = V{} + from.ends;
    window = from.window;
    lost = from.lost;
  }
  // After the last job.
  BODY void measure(V* measures) {
    if (shop.makespan) {
      if (shop.in_working_time) span = on_the_clock(span);
      for (int at = 0; at < shop.total; ++at) {
        ends += machines[at].free >> shop.end_shift;
      }
    }
    const V weighted = shop.makespan ? span : cost + price(shop.span_weight, span);
    measures[0] = span > shop.horizon ? V{} + kOverflow : weighted;
    measures[1] = span;
    measures[2] = setup_total;
    measures[3] = ends;
  }

  // Copies a lane to or from a plant of its own.
  template <bool kOut>
  BODY void exchange(int lane, Plant<int32_t>& one) {
    const auto pass = [=](V& ours, int32_t& theirs) {
      kOut ? theirs = lane_of(ours, lane) : lane_of(ours, lane) = theirs;
    };
    for (int at = 0; at < shop.total; ++at) {
      pass(machines[at].free, one.machines[at].free);
      pass(machines[at].last, one.machines[at].last);
    }
    for (int at = 0; at < shop.total && shop.windows > 1; ++at) {
      pass(machines[at].close, one.machines[at].close);
      pass(machines[at].window, one.machines[at].window);
    }
    pass(cost, one.cost);
    pass(span, one.span);
    pass(setup_total, one.setup_total);
    pass(ends, one.ends);
  }

  // Adds a job in the lanes where `present` is not 0. J is `int32_t` where it is the
  // same job in all of them, and P where they share its choices too. `chosen`, if
  // given, receives the machines.
  template <class J, class P>
  BODY void add(const J* record,
                const P* choices,
                V setup_bias,
                V* chosen = nullptr,
                V present = V{} + 1) {
    V ready = V{} + record[shop.in_working_time ? kWorkingReleaseFact : kReleaseFact];
    if (shop.plain) {
      for (int stage = 0; stage < shop.stages; ++stage) {
        V& free = machines[stage].free;
        ready = larger(ready, free) + record[kFacts + stage];
        free = present != 0 ? ready : free;
      }
      if (chosen) {
        fill(chosen, shop.stages, V{});
      }
    } else {
      ready = shop.holds || shop.windows > 1
                  ? route<true>(record, choices, setup_bias, chosen, present, ready)
                  : route<false>(record, choices, setup_bias, chosen, present, ready);
    }
    finish(record, ready, present);
  }

  template <class J>
  BODY void finish(const J* record, V ready, V present = V{} + 1) {
    if (shop.in_working_time && !shop.makespan) ready = on_the_clock(ready);
    span = present != 0 ? larger(span, ready) : span;
    if (shop.makespan) return;
    ends += present != 0 ? ready >> shop.end_shift : V{};
    const V late = present != 0 ? ready - record[kDueFact] : V{};
    const V weight = late > 0 ? V{} + record[kLateFact] : V{} + record[kEarlyFact];
    cost += price(as_float(weight), larger(late, -late));
  }

 private:
  struct Option {
    V start, setup;
    Machine after;
  };

  // Returns the job's end. Without kTimed there are no holds and no breaks to mind.
  template <bool kTimed, class J, class P>
  LARGE_BODY V route(const J* __restrict record,
                     const P* __restrict choices,
                     V setup_bias,
                     V* __restrict chosen,
                     V present,
                     V ready) {
    const auto families = rows_of(record[kFamilyFact]);
    const int stages = shop.stages;
    const int slots = shop.slots;
    const J* durations = record + kFacts;
    Machine* __restrict pool = machines;
    V setups{};
    for (int stage = 0, count; stage < stages;
         ++stage, pool += count, durations += count) {
      count = shop.machines[stage];
      const J* old_plan = record + kFacts + shop.total + kOldPlanFacts * stage;
      V earliest = ready;
      if (kTimed && shop.holds) {
        const auto ignores_holds = V{} + choices[stages] > 0;
        earliest = ignores_holds ? ready : larger(ready, V{} + old_plan[kHoldFact]);
      }
      const auto on = [&](int k, auto able) {
        return option<kTimed>(pool[k], stage * slots + k, record, families, earliest,
                              durations[k], able);
      };
      Option best{};
      V machine = V{} - 1;
      bool placed = false;
      if constexpr (std::is_arithmetic_v<P>) {
        if (const int k = choices[stage];
            unsigned(k) < unsigned(count) && durations[k] >= 0) {
          best = on(k, present != 0);
          put<kTimed>(present != 0, best.after, pool[k]);
          ready = best.after.free;
          machine = V{} + k;
          placed = true;
        }
      }
      if (!placed) {
        V least = V{} + kOverflow;
        for (int k = 0; k < count; ++k) {
          if (std::is_arithmetic_v<J> && !lanes_set(durations[k] >= 0)) continue;
          const Option tried = on(k, (V{} + durations[k] >= 0) & (present != 0));
          V key = smaller(tried.after.free + setup_bias * tried.setup,
                          V{} + (kOverflow - 1));
          if constexpr (!std::is_arithmetic_v<P>) {
            key = choices[stage] == k ? V{} - kOverflow : key;
          }
          if constexpr (!std::is_arithmetic_v<J>) {
            key = durations[k] >= 0 ? key : least;
          }
          const auto better = key < least;
          least = smaller(key, least);
          machine = better ? V{} + k : machine;
          best.start = better ? tried.start : best.start;
          best.setup = better ? tried.setup : best.setup;
          put<kTimed>(better, tried.after, best.after);
        }
        best.after.last = V{} + record[kFamilyFact];
        machine = present != 0 ? machine : V{} - 1;
        if constexpr (kWidth<V> > 1) {
          for (int k = 0; k < count; ++k) {
            put<kTimed>(machine == k, best.after, pool[k]);
          }
        } else if (machine >= 0) {
          put<kTimed>(true, best.after, pool[machine]);
        }
        ready = machine >= 0 ? best.after.free : ready;
      }
      setups += best.setup;
      if (chosen) chosen[stage] = machine;
      if (kTimed && shop.holds)
        cost += deviation(old_plan, best.start, machine, present);
    }
    setup_total += present != 0 ? setups : V{};
    return ready;
  }

  template <class J>
  BODY V deviation(const J* old_plan, V start, V machine, V present) const {
    const V old_start = present != 0 ? V{} + old_plan[kOldStartFact] : V{} - 1;
    const V distance = larger(start - old_start, old_start - start);
    const V if_kept = price(shop.shift_weight, distance);
    const V shift_if_moved = shop.station ? start + old_start : distance;
    const V if_moved = price(shop.shift_weight, shift_if_moved) + shop.move_cost;
    const V either = machine != old_plan[kOldMachineFact] ? if_moved : if_kept;
    return (machine >= 0) & (old_start >= 0) ? either : V{};
  }

  // The moment at which so much working time has passed.
  BODY V on_the_clock(V worked) {
    const int32_t* windows = shop.calendar;
    const auto opens = [=](int at) { return windows[kWindowFacts * at + kOpens]; };
    const auto closes = [=](int at) { return windows[kWindowFacts * at + kCloses]; };
    const auto pause_after = [=](int at) { return opens(at + 1) - closes(at); };
    while (window && lanes_set(worked <= opens(window) - lost))
      lost -= pause_after(--window);
    while (!lanes_set(worked <= closes(window) - lost)) lost += pause_after(window++);
    V time = worked + lost;
    for (int at = window; lanes_set(time > closes(at)); ++at) {
      time = time > closes(at) ? time + pause_after(at) : time;
    }
    return time;
  }

  template <bool kTimed, class Mask>
  static BODY void put(Mask mask, const Machine& from, Machine& to) {
    to.free = mask ? from.free : to.free;
    to.last = mask ? from.last : to.last;
    if (kTimed) {
      to.close = mask ? from.close : to.close;
      to.window = mask ? from.window : to.window;
    }
  }

  template <bool kTimed, class J, class Rows, class Mask>
  BODY Option option(const Machine& machine,
                     int slot,
                     const J* record,
                     const Rows& families,
                     V earliest,
                     J duration,
                     Mask able) const {
    const int table = shop.tables[slot];
    const V setup = table < 0
                        ? V{}
                        : families.look_up(shop.setups + size_t(table) * shop.families *
                                                             shop.columns,
                                           shop.columns, machine.last);
    const V start = larger(earliest, machine.free + setup);
    Option found{
        start,
        setup,
        {start + duration, V{} + record[kFamilyFact], machine.close, machine.window}};
    if (kTimed && shop.windows > 1) {
      if (const unsigned crossing =
              lanes_set(able & (found.after.free > machine.close));
          __builtin_expect(crossing, 0)) {
        return across_breaks(found, machine.free, earliest, V{} + duration, slot,
                             crossing);
      }
    }
    return found;
  }

  LARGE_BODY Option across_breaks(Option found,
                                  V free,
                                  V earliest,
                                  V duration,
                                  int slot,
                                  unsigned lanes) const {
    const int32_t* windows =
        shop.calendar + size_t(shop.calendar_of[slot]) * shop.windows * kWindowFacts;
    for (; lanes; lanes &= lanes - 1) {
      const int lane = first_set(lanes);
      const int window = lane_of(found.after.window, lane);
      const int setup = lane_of(found.setup, lane);
      const int32_t set_up =
          setup ? fit(windows, window, lane_of(free, lane), setup, true).end
                : lane_of(free, lane);
      const Fitted fitted =
          fit(windows, window, larger(set_up, lane_of(earliest, lane)),
              lane_of(duration, lane), false);
      lane_of(found.start, lane) = fitted.start;
      lane_of(found.after.free, lane) = fitted.end;
      lane_of(found.after.window, lane) = fitted.window;
      lane_of(found.after.close, lane) =
          windows[kWindowFacts * fitted.window + kCloses];
    }
    return found;
  }
};

// Particles `first` and on, one in each lane.
template <class V, class C>
BODY void dispatch_orders(const C& call, int first, V* memory) {
  const PlantFacts shop(call, dispatch_arg{});
  const int particles = call.in[dispatch_arg::orders][0];
  const int jobs = call.in[dispatch_arg::orders][1];
  const int width = shop.stages + 1;
  const int lanes = smaller(kWidth<V>, particles - first);
  const int listed = call.in[dispatch_arg::choices][1];
  Arena<V> arena{memory};
  Plant<V> plant(shop, arena);
  V* record = arena.take(shop.length);
  V* choices = arena.take(width);
  V* chosen = arena.take(width);
  V setup_bias{};
  const auto put = [&](int32_t* row, V values) {
    memcpy(row + first, &values, sizeof(int32_t) * lanes);
  };
  plant.open(call);
  fill(choices, width, V{} - 1);
  memcpy(&setup_bias, call.in[dispatch_arg::setup_biases].ints() + first, 4 * lanes);
  for (int i = 0; i < (listed ? jobs : shop.count); ++i) {
    const int32_t* rows[kWidth<V>];
    for (int lane = 0; lane < kWidth<V>; ++lane) {
      const size_t at = size_t(first + smaller(lane, lanes - 1)) * jobs;
      const size_t job = within(call.in[dispatch_arg::orders].ints()[at + i], jobs);
      rows[lane] = shop.record(job);
      for (int k = 0; k < width && listed; ++k) {
        const size_t cell = (at + job) * width + k;
        lane_of(choices[k], lane) = call.in[dispatch_arg::choices].ints()[cell];
      }
    }
    if (i >= shop.count) {
      fill(chosen, width, V{} - 1);
    } else if constexpr (kWidth<V> == 1) {
      plant.add(rows[0], choices, setup_bias, chosen);
    } else {
      transpose(rows, shop.length, record);
      plant.add(record, choices, setup_bias, listed ? chosen : nullptr);
    }
    chosen[width - 1] = choices[width - 1];
    for (int k = 0; k < width && listed; ++k) {
      put(call.out[dispatch_result::machines].ints() +
              (size_t(i) * width + k) * particles,
          chosen[k]);
    }
  }
  V score[kMeasures];
  plant.measure(score);
  for (int k = 0; k < kMeasures; ++k) {
    put(call.out[dispatch_result::scores].ints() + size_t(k) * particles, score[k]);
  }
}
