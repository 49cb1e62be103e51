// Twin of plant.py, with a particle in each lane. `mask ? a : b` chooses lane by lane.
#pragma once
#include "plant_facts.h"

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
  // In working time: a window near the last end, and the length of all earlier breaks.
  int window = 0;
  int lost = 0;

  // One more machine is spare, for skipped stages.
  BODY Plant(const PlantFacts& shop, Arena<V>& arena)
      : shop(shop), machines(arena.template take_records<Machine>(shop.total + 1)) {}

  // Before the first job.
  template <class C>
  BODY void open(const C& call) {
    const int32_t* free = call.in[staged_shop_field::free].ints();
    const int32_t* family = call.in[staged_shop_field::last_family].ints();
    Machine* machine = machines;
    for (int stage = 0; stage < shop.stages; ++stage) {
      for (int k = 0; k < shop.machines[stage]; ++k) {
        const int slot = stage * shop.slots + k;
        machine->free = all<V>(free[slot]);
        machine->last = all<V>(family[slot]);
        machine->close = all<V>(-1);
        machine->window = V{};
        ++machine;
      }
    }
  }

  // Puts another plant into every lane.
  BODY void resume(const Plant<int32_t>& from) {
    for (int at = 0; at < shop.total; ++at) {
      const auto [free, last, close, window] = from.machines[at];
      machines[at].free = all<V>(free);
      machines[at].last = all<V>(last);
      machines[at].close = all<V>(close);
      machines[at].window = all<V>(window);
    }
    cost = all<V>(from.cost);
    span = all<V>(from.span);
    setup_total = all<V>(from.setup_total);
    ends = all<V>(from.ends);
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
    measures[kCost] = span > shop.horizon ? all<V>(kOverflow) : weighted;
    measures[kSpan] = span;
    measures[kSetupTime] = setup_total;
    measures[kSumOfEnds] = ends;
  }

  // Copies a lane to or from a plant of its own.
  template <bool kOut>
  BODY void exchange(int lane, Plant<int32_t>& one) {
    const auto pass = [=](V& ours, int32_t& theirs) {
      if (kOut) {
        theirs = lane_of(ours, lane);
      } else {
        lane_of(ours, lane) = theirs;
      }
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
                V present = all<V>(1)) {
    V ready = all<V>(record[shop.release_fact()]);
    if (shop.plain) {
      for (int stage = 0; stage < shop.stages; ++stage) {
        V& free = machines[stage].free;
        ready = larger(ready, free) + record[kFacts + stage];
        free = present != 0 ? ready : free;
      }
      if (chosen) {
        fill(chosen, shop.stages, V{});
      }
    } else if (shop.holds || shop.windows > 1) {
      ready = route<true>(record, choices, setup_bias, chosen, present, ready);
    } else {
      ready = route<false>(record, choices, setup_bias, chosen, present, ready);
    }
    finish(record, ready, present);
  }

  // Counts a job that has left its last stage at `ready`.
  template <class J>
  BODY void finish(const J* record, V ready, V present = all<V>(1)) {
    if (shop.in_working_time && !shop.makespan) {
      ready = on_the_clock(ready);
    }
    span = present != 0 ? larger(span, ready) : span;
    if (shop.makespan) return;
    ends += present != 0 ? ready >> shop.end_shift : V{};
    const V late = present != 0 ? ready - record[kDueFact] : V{};
    const V if_late = all<V>(record[kLateFact]);
    const V if_early = all<V>(record[kEarlyFact]);
    const V weight = late > 0 ? if_late : if_early;
    cost += price(as_float(weight), magnitude(late));
  }

 private:
  // An operation on one machine, and that machine behind it.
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
    for (int stage = 0; stage < stages; ++stage) {
      const int count = shop.machines[stage];
      const J* old_plan = record + kFacts + shop.total + kOldPlanFacts * stage;
      V earliest = ready;
      if (kTimed && shop.holds) {
        const auto ignores_holds = all<V>(choices[stages]) > 0;
        const V hold = all<V>(old_plan[kHoldFact]);
        earliest = ignores_holds ? ready : larger(ready, hold);
      }
      const auto on = [&](int k, auto able) {
        return option<kTimed>(pool[k], stage * slots + k, record, families, earliest,
                              durations[k], able);
      };
      Option best{};
      V machine = all<V>(-1);
      bool placed = false;
      if constexpr (std::is_arithmetic_v<P>) {
        // All lanes want one machine, so no other need be tried.
        const int wanted = choices[stage];
        if (unsigned(wanted) < unsigned(count) && durations[wanted] >= 0) {
          best = on(wanted, present != 0);
          put<kTimed>(present != 0, best.after, pool[wanted]);
          ready = best.after.free;
          machine = all<V>(wanted);
          placed = true;
        }
      }
      if (!placed) {
        machine = choose<kTimed>(count, durations, choices[stage], setup_bias, present,
                                 on, best);
        best.after.last = all<V>(record[kFamilyFact]);
        occupy<kTimed>(pool, count, machine, best.after);
        ready = machine >= 0 ? best.after.free : ready;
      }
      setups += best.setup;
      if (chosen) chosen[stage] = machine;
      if (kTimed && shop.holds) {
        cost += deviation(old_plan, best.start, machine, present);
      }
      pool += count;
      durations += count;
    }
    setup_total += present != 0 ? setups : V{};
    return ready;
  }

  // The machine that each lane wants, or else that of least end + bias × setup; -1 if
  // the job skips the stage. `best` receives its option.
  template <bool kTimed, class J, class P, class On>
  static BODY V choose(int count,
                       const J* durations,
                       P wanted,
                       V setup_bias,
                       V present,
                       const On& on,
                       Option& best) {
    V machine = all<V>(-1);
    V least = all<V>(kOverflow);
    for (int k = 0; k < count; ++k) {
      if (std::is_arithmetic_v<J> && !lanes_set(durations[k] >= 0)) {
        continue;
      }
      const auto is_able = (all<V>(durations[k]) >= 0) & (present != 0);
      const Option tried = on(k, is_able);
      const V biased_end = tried.after.free + setup_bias * tried.setup;
      V merit = smaller(biased_end, all<V>(kOverflow - 1));
      if constexpr (!std::is_arithmetic_v<P>) {
        merit = wanted == k ? all<V>(-kOverflow) : merit;
      }
      if constexpr (!std::is_arithmetic_v<J>) {
        merit = durations[k] >= 0 ? merit : least;
      }
      const auto is_better = merit < least;
      least = smaller(merit, least);
      machine = is_better ? all<V>(k) : machine;
      best.start = is_better ? tried.start : best.start;
      best.setup = is_better ? tried.setup : best.setup;
      put<kTimed>(is_better, tried.after, best.after);
    }
    return present != 0 ? machine : all<V>(-1);
  }

  template <bool kTimed>
  static BODY void occupy(Machine* pool, int count, V machine, const Machine& after) {
    if constexpr (kWidth<V> > 1) {
      for (int k = 0; k < count; ++k) {
        put<kTimed>(machine == k, after, pool[k]);
      }
    } else if (machine >= 0) {
      put<kTimed>(true, after, pool[machine]);
    }
  }

  // As `_deviation` in plant.py.
  template <class J>
  BODY V deviation(const J* old_plan, V start, V machine, V present) const {
    const V planned = all<V>(old_plan[kOldStartFact]);
    const V old_start = present != 0 ? planned : all<V>(-1);
    const V distance = larger(start - old_start, old_start - start);
    const V if_kept = price(shop.shift_weight, distance);
    const V shift_if_moved = shop.station ? start + old_start : distance;
    const V if_moved = price(shop.shift_weight, shift_if_moved) + shop.move_cost;
    const V either = machine != old_plan[kOldMachineFact] ? if_moved : if_kept;
    return (machine >= 0) & (old_start >= 0) ? either : V{};
  }

  // The moment at which so much working time has passed.
  BODY V on_the_clock(V worked) {
    const Window* windows = shop.calendar;
    const auto opens = [=](int at) {
      return windows[at].opens;
    };
    const auto closes = [=](int at) {
      return windows[at].closes;
    };
    const auto pause_after = [=](int at) {
      return opens(at + 1) - closes(at);
    };
    // First to the earliest window of any lane, and then each lane on from there.
    while (window && lanes_set(worked <= opens(window) - lost)) {
      --window;
      lost -= pause_after(window);
    }
    while (!lanes_set(worked <= closes(window) - lost)) {
      lost += pause_after(window);
      ++window;
    }
    V time = worked + lost;
    for (int at = window; lanes_set(time > closes(at)); ++at) {
      time = time > closes(at) ? time + pause_after(at) : time;
    }
    return time;
  }

  // Copies a machine, in the lanes of `mask`.
  template <bool kTimed, class Mask>
  static BODY void put(Mask mask, const Machine& from, Machine& to) {
    to.free = mask ? from.free : to.free;
    to.last = mask ? from.last : to.last;
    if (kTimed) {
      to.close = mask ? from.close : to.close;
      to.window = mask ? from.window : to.window;
    }
  }

  // The operation on one machine. Only the lanes that are `able` need be right.
  template <bool kTimed, class J, class Rows, class Mask>
  BODY Option option(const Machine& machine,
                     int slot,
                     const J* record,
                     const Rows& families,
                     V earliest,
                     J duration,
                     Mask able) const {
    const int table = shop.tables[slot];
    V setup{};
    if (table >= 0) {
      setup = families.look_up(shop.setup_table(table), shop.columns, machine.last);
    }
    const V start = larger(earliest, machine.free + setup);
    const V family = all<V>(record[kFamilyFact]);
    const Machine after{start + duration, family, machine.close, machine.window};
    const Option found{start, setup, after};
    if (kTimed && shop.windows > 1) {
      const unsigned crossing = lanes_set(able & (after.free > machine.close));
      if (__builtin_expect(crossing, 0)) {
        return across_breaks(found, machine.free, earliest, all<V>(duration), slot,
                             crossing);
      }
    }
    return found;
  }

  // Mends an option, one by one, in the lanes whose work runs into a break.
  LARGE_BODY Option across_breaks(Option found,
                                  V free,
                                  V earliest,
                                  V duration,
                                  int slot,
                                  unsigned lanes) const {
    const Window* windows =
        shop.calendar + size_t(shop.calendar_of[slot]) * shop.windows;
    for (; lanes; lanes &= lanes - 1) {
      const int lane = first_set(lanes);
      const int window = lane_of(found.after.window, lane);
      const int setup = lane_of(found.setup, lane);
      int32_t set_up = lane_of(free, lane);
      if (setup) {
        set_up = fit(windows, window, set_up, setup, true).end;
      }
      const int32_t from = larger(set_up, lane_of(earliest, lane));
      const Fitted fitted = fit(windows, window, from, lane_of(duration, lane), false);
      lane_of(found.start, lane) = fitted.start;
      lane_of(found.after.free, lane) = fitted.end;
      lane_of(found.after.window, lane) = fitted.window;
      lane_of(found.after.close, lane) = windows[fitted.window].closes;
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
  const bool has_choices = call.in[dispatch_arg::choices][1];
  const int32_t* orders = call.in[dispatch_arg::orders].ints();
  const int32_t* given = call.in[dispatch_arg::choices].ints();
  const int32_t* setup_biases = call.in[dispatch_arg::setup_biases].ints();
  int32_t* machines = call.out[dispatch_result::machines].ints();
  int32_t* scores = call.out[dispatch_result::scores].ints();
  const auto write = [&](int32_t* result, size_t row, V values) {
    memcpy(result + row * particles + first, &values, sizeof(int32_t) * lanes);
  };

  Arena<V> arena{memory};
  Plant<V> plant(shop, arena);
  V* record = arena.take(shop.length);
  V* choices = arena.take(width);
  V* chosen = arena.take(width);
  V setup_bias{};
  plant.open(call);
  fill(choices, width, all<V>(-1));
  memcpy(&setup_bias, setup_biases + first, sizeof(int32_t) * lanes);

  const int positions = has_choices ? jobs : shop.count;
  for (int position = 0; position < positions; ++position) {
    const int32_t* rows[kWidth<V>];
    for (int lane = 0; lane < kWidth<V>; ++lane) {
      const size_t particle = first + smaller(lane, lanes - 1);
      const size_t job = within(orders[particle * jobs + position], jobs);
      rows[lane] = shop.record(job);
      for (int k = 0; k < width && has_choices; ++k) {
        const size_t row = particle * jobs + job;
        lane_of(choices[k], lane) = given[row * width + k];
      }
    }
    if (position >= shop.count) {
      fill(chosen, width, all<V>(-1));
    } else if constexpr (kWidth<V> == 1) {
      plant.add(rows[0], choices, setup_bias, chosen);
    } else {
      transpose(rows, shop.length, record);
      plant.add(record, choices, setup_bias, has_choices ? chosen : nullptr);
    }
    chosen[width - 1] = choices[width - 1];
    for (int k = 0; k < width && has_choices; ++k) {
      write(machines, size_t(position) * width + k, chosen[k]);
    }
  }
  V score[kMeasures];
  plant.measure(score);
  for (int k = 0; k < kMeasures; ++k) {
    write(scores, k, score[k]);
  }
}
