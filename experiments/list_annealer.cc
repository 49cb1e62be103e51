// A plain scalar annealer on a list of operations: the yardstick for the general
// engine.
//
// The list holds every operation with its machine, and is decoded by appending each to
// its machine. A trial moves an operation beside another of its stage, often with its
// whole job or with the run of its family, and decodes the whole list again. Now and
// then the list is sorted by start.
#include <algorithm>
#include <chrono>
#include <cmath>
#include <cstdint>
#include <numeric>
#include <random>
#include <tuple>
#include <vector>

// As list_annealer.py fills it in. A job's operations are numbered in the order of its
// route.
struct Shop {
  int operations, jobs, machines, families, breaks, aims_at_makespan;
  const int *job, *stage;  // [operations]
  const int* duration;     // [operations, machines]; -1 where unable
  const int *release, *due, *weight, *family;  // [jobs]
  const int* setup;     // [machines, families + 1 before, families after]
  const int* calendar;  // [machines, breaks, 3]: begin, end, whether it is firm
};

struct Entry {
  int operation, machine;
};
using List = std::vector<Entry>;

struct Outcome {
  int64_t cost;
  double guide;
};

class Annealer {
 public:
  Annealer(const Shop& shop, int seed)
      : shop(shop),
        random(seed),
        start(shop.operations),
        place(shop.operations),
        first(shop.jobs + 1) {
    for (int at = 0; at < shop.operations; ++at) first[shop.job[at] + 1] = at + 1;
  }

  int64_t run(double seconds, double hot, double cold, int64_t& trials) {
    const auto began = std::chrono::steady_clock::now();
    List list = best_dispatch();
    List tried;
    Outcome current = decode(list);
    int64_t best = current.cost;
    double temperature = hot;
    for (trials = 0;; ++trials) {
      if (trials % kTrialsBetweenSorts == 0) {
        const std::chrono::duration<double> spent =
            std::chrono::steady_clock::now() - began;
        if (spent.count() > seconds || best == 0) return best;
        temperature = hot * std::pow(cold / hot, spent.count() / seconds);
        sort_by_start(list);
      }
      propose(list, tried);
      const Outcome outcome = decode(tried);
      if (outcome.guide - current.guide <= -temperature * std::log(uniform())) {
        list.swap(tried);
        note_places(list);
        current = outcome;
        best = std::min(best, outcome.cost);
      }
    }
  }

 private:
  static constexpr int kTrialsBetweenSorts = 200;
  static constexpr int kUnchosen = -1;
  const Shop& shop;
  std::minstd_rand random;
  std::vector<int> start, place, first, ready, free, set_up_for, next_break;
  std::vector<std::pair<int, Entry>>
      moved;  // each with the place that it goes in front of
  std::vector<char> is_moved;
  int setup_weight = 3;

  double uniform() { return (random() + 0.5) / (random.max() + 1.0); }
  int below(int limit) { return random() % limit; }

  // Returns the end, and moves `from` to the start.
  int fit(int machine, int& from, int duration, bool is_setup) const {
    int end = from + duration;
    const int* pause =
        shop.calendar + 3 * (machine * shop.breaks + next_break[machine]);
    for (; end > pause[0]; pause += 3) {
      if (from >= pause[1]) continue;
      const bool starts_after = from >= pause[0] || (pause[2] && !is_setup);
      end = pause[1] + (starts_after ? duration : end - pause[0]);
      from = starts_after ? pause[1] : from;
    }
    return end;
  }

  int setup_for(int machine, int job) const {
    const int row = machine * (shop.families + 1) + set_up_for[machine];
    return shop.setup[row * shop.families + shop.family[job]];
  }

  int end_on(int operation, int machine, int& from) const {
    const int job = shop.job[operation];
    from = free[machine];
    from = std::max(ready[job], fit(machine, from, setup_for(machine, job), true));
    return fit(machine, from, shop.duration[operation * shop.machines + machine],
               false);
  }

  int best_machine(int operation) const {
    int best = 0;
    int least = INT32_MAX;
    int from;
    for (int machine = 0; machine < shop.machines; ++machine) {
      if (shop.duration[operation * shop.machines + machine] < 0) continue;
      const int merit = end_on(operation, machine, from) +
                        setup_weight * setup_for(machine, shop.job[operation]);
      if (merit < least) {
        least = merit;
        best = machine;
      }
    }
    return best;
  }

  Outcome decode(List& list) {
    ready.assign(shop.release, shop.release + shop.jobs);
    free.assign(shop.machines, 0);
    next_break.assign(shop.machines, 0);
    set_up_for.assign(shop.machines, shop.families);
    int64_t setups = 0;
    for (auto& [operation, machine] : list) {
      if (machine == kUnchosen) machine = best_machine(operation);
      const int job = shop.job[operation];
      setups += setup_for(machine, job);
      ready[job] = free[machine] = end_on(operation, machine, start[operation]);
      set_up_for[machine] = shop.family[job];
      const int* pauses = shop.calendar + 3 * machine * shop.breaks;
      while (pauses[3 * next_break[machine] + 1] <= free[machine]) {
        ++next_break[machine];
      }
    }
    int64_t tardiness = 0;
    for (int job = 0; job < shop.jobs; ++job) {
      tardiness += int64_t{shop.weight[job]} * std::max(0, ready[job] - shop.due[job]);
    }
    const int makespan = *std::max_element(ready.begin(), ready.end());
    const double mean_end =
        std::accumulate(ready.begin(), ready.end(), 0.0) / shop.jobs;
    if (!shop.aims_at_makespan) {
      return {tardiness, tardiness + setups + mean_end};
    }
    const double machine_ends = std::accumulate(free.begin(), free.end(), 0.0);
    return {makespan, makespan + mean_end + (setups + machine_ends) / shop.machines};
  }

  // Jobs by due date, with the families together within windows of several lengths.
  List best_dispatch() {
    const int latest = std::max(1, *std::max_element(shop.due, shop.due + shop.jobs));
    List best;
    double least = INFINITY;
    for (const int windows : {1, 2, 4, 8, 16, latest}) {
      List list;
      for (int operation = 0; operation < shop.operations; ++operation) {
        list.push_back({operation, kUnchosen});
      }
      const auto key = [&](Entry entry) {
        const int job = shop.job[entry.operation];
        return std::tuple(int64_t{shop.due[job]} * windows / latest, shop.family[job],
                          shop.due[job], job);
      };
      const auto goes_first = [&](Entry a, Entry b) { return key(a) < key(b); };
      std::stable_sort(list.begin(), list.end(), goes_first);
      if (const double guide = decode(list).guide; guide < least) {
        least = guide;
        best = list;
      }
    }
    return best;
  }

  void note_places(const List& list) {
    for (int at = 0; at < shop.operations; ++at) place[list[at].operation] = at;
  }

  void sort_by_start(List& list) {
    decode(list);
    std::stable_sort(list.begin(), list.end(), [&](Entry a, Entry b) {
      return start[a.operation] < start[b.operation];
    });
    note_places(list);
  }

  // Mostly a near operation of the same stage, and mostly one of the same family.
  int partner_of(const List& list, int operation, int direction) {
    const bool of_family = shop.families > 1 && uniform() < 0.6;
    int left = 1 + int(std::pow(uniform() < 0.8 ? 6 : shop.jobs, uniform())) /
                       (of_family ? 2 : 1);
    int found = operation;
    for (int at = place[operation] + direction; at >= 0 && at < shop.operations && left;
         at += direction) {
      const int other = list[at].operation;
      const bool is_kin =
          shop.family[shop.job[other]] == shop.family[shop.job[operation]];
      if (shop.stage[other] == shop.stage[operation] && (is_kin || !of_family)) {
        found = other;
        --left;
      }
    }
    return found;
  }

  void move_job(const List& list,
                int operation,
                int partner,
                int direction,
                int side,
                bool whole,
                bool copies) {
    const int job = shop.job[operation];
    const int other_job = shop.job[partner];
    int reached = direction > 0 ? 0 : shop.operations;
    const int begin = direction > 0 ? first[job] : first[job + 1] - 1;
    const size_t listed = moved.size();
    for (int own = begin; own >= first[job] && own < first[job + 1]; own += direction) {
      int goal = place[own];
      int machine = list[place[own]].machine;
      for (int mate = first[other_job]; mate < first[other_job + 1]; ++mate) {
        if (shop.stage[mate] != shop.stage[own] || !(whole || own == operation)) {
          continue;
        }
        const int theirs = list[place[mate]].machine;
        goal = mate == own ? goal : place[mate] + side;
        machine = copies && shop.duration[own * shop.machines + theirs] >= 0
                      ? theirs
                      : kUnchosen;
      }
      reached = direction > 0 ? std::max({reached, goal, place[own]})
                              : std::min({reached, goal, place[own]});
      is_moved[own] = true;
      moved.push_back({reached, {own, machine}});
    }
    if (direction < 0) std::reverse(moved.begin() + listed, moved.end());
  }

  void propose(const List& list, List& tried) {
    const int operation = below(shop.operations);
    const int direction = below(2) ? 1 : -1;
    const int partner = partner_of(list, operation, direction);
    const int side = below(2);
    const bool whole = uniform() < 0.4;
    const bool copies = below(2);
    const bool with_run = shop.families > 1 && uniform() < 0.2;
    setup_weight = below(8);
    moved.clear();
    is_moved.assign(shop.operations, false);
    move_job(list, operation, partner, direction, side, whole, copies);
    const int machine = list[place[operation]].machine;
    for (int at = place[operation] + 1;
         with_run && at < shop.operations && list[at].operation != partner; ++at) {
      if (list[at].machine != machine) continue;
      if (shop.family[shop.job[list[at].operation]] !=
          shop.family[shop.job[operation]]) {
        break;
      }
      move_job(list, list[at].operation, partner, direction, side, whole, copies);
    }

    std::stable_sort(moved.begin(), moved.end(),
                     [](auto& a, auto& b) { return a.first < b.first; });
    tried.clear();
    auto next = moved.begin();
    for (int at = 0; at <= shop.operations; ++at) {
      for (; next != moved.end() && next->first == at; ++next) {
        tried.push_back(next->second);
      }
      if (at < shop.operations && !is_moved[list[at].operation]) {
        tried.push_back(list[at]);
      }
    }
  }
};

extern "C" int64_t anneal(const Shop* shop,
                          int seed,
                          double seconds,
                          double hot,
                          double cold,
                          int64_t* trials) {
  return Annealer(*shop, seed).run(seconds, hot, cold, *trials);
}
