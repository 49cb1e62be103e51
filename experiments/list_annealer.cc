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
struct Break {
  int begin;
  int end;
  int is_firm;
};

struct Shop {
  int operations;
  int jobs;
  int machines;
  int families;
  int breaks;
  int aims_at_makespan;
  const int* job;       // [operations]
  const int* stage;     // [operations]
  const int* duration;  // [operations, machines]; -1 where unable
  const int* release;   // [jobs], as are the next three
  const int* due;
  const int* weight;
  const int* family;
  const int* setup;       // [machines, families + 1 before, families after]
  const Break* calendar;  // [machines, breaks]; the last never begins
};

struct Entry {
  int operation;
  int machine;
};
using List = std::vector<Entry>;

struct Outcome {
  int64_t cost;
  double guide;  // what is annealed: the cost, with a little for setups and early ends
};

// How a trial takes operations to a partner of their stage.
struct Move {
  int partner;
  int direction;  // 1 for later in the list, -1 for earlier
  int side;       // 0 before the partner, 1 behind it
  bool takes_whole_job;
  bool copies_machine;
};

class Annealer {
 public:
  Annealer(const Shop& shop, int seed)
      : shop(shop),
        random(seed),
        start(shop.operations),
        place(shop.operations),
        first(shop.jobs + 1) {
    for (int at = 0; at < shop.operations; ++at) {
      first[shop.job[at] + 1] = at + 1;
    }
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
      const double allowance = -temperature * std::log(uniform());
      if (outcome.guide - current.guide <= allowance) {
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
  // The shares of the trials, tuned on generated shops.
  static constexpr double kKinShare = 0.6;
  static constexpr double kNearShare = 0.8;
  static constexpr double kWholeJobShare = 0.4;
  static constexpr double kRunShare = 0.2;
  static constexpr int kNear = 6;  // operations of the stage
  static constexpr int kSetupWeights = 8;

  const Shop& shop;
  std::minstd_rand random;
  std::vector<int> start;  // by operation
  std::vector<int> place;  // by operation, in the list
  std::vector<int> first;  // by job: its first operation
  std::vector<int> ready;  // by job
  std::vector<int> free;   // by machine, as are the next two
  std::vector<int> set_up_for;
  std::vector<int> next_break;
  // Each with the place that it goes in front of.
  std::vector<std::pair<int, Entry>> moved;
  std::vector<char> is_moved;
  int setup_weight = 3;

  double uniform() { return (random() + 0.5) / (random.max() + 1.0); }
  int below(int limit) { return random() % limit; }
  int family_of(int operation) const { return shop.family[shop.job[operation]]; }
  const Break* breaks_of(int machine) const {
    return shop.calendar + machine * shop.breaks;
  }
  int duration_on(int operation, int machine) const {
    return shop.duration[operation * shop.machines + machine];
  }

  // Returns the end, and moves `from` to the start.
  int fit(int machine, int& from, int duration, bool is_setup) const {
    int end = from + duration;
    const Break* pause = breaks_of(machine) + next_break[machine];
    for (; end > pause->begin; ++pause) {
      if (from >= pause->end) continue;
      const bool starts_after = from >= pause->begin || (pause->is_firm && !is_setup);
      end = pause->end + (starts_after ? duration : end - pause->begin);
      from = starts_after ? pause->end : from;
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
    const int set_up = fit(machine, from, setup_for(machine, job), true);
    from = std::max(ready[job], set_up);
    return fit(machine, from, duration_on(operation, machine), false);
  }

  int best_machine(int operation) const {
    int best = 0;
    int least = INT32_MAX;
    int from;
    for (int machine = 0; machine < shop.machines; ++machine) {
      if (duration_on(operation, machine) < 0) continue;
      const int setup = setup_for(machine, shop.job[operation]);
      const int merit = end_on(operation, machine, from) + setup_weight * setup;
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
      free[machine] = end_on(operation, machine, start[operation]);
      ready[job] = free[machine];
      set_up_for[machine] = shop.family[job];
      const Break* pauses = breaks_of(machine);
      while (pauses[next_break[machine]].end <= free[machine]) {
        ++next_break[machine];
      }
    }
    int64_t tardiness = 0;
    for (int job = 0; job < shop.jobs; ++job) {
      const int late = std::max(0, ready[job] - shop.due[job]);
      tardiness += int64_t{shop.weight[job]} * late;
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
        const int64_t window = int64_t{shop.due[job]} * windows / latest;
        return std::tuple(window, shop.family[job], shop.due[job], job);
      };
      const auto goes_first = [&](Entry a, Entry b) {
        return key(a) < key(b);
      };
      std::stable_sort(list.begin(), list.end(), goes_first);
      if (const double guide = decode(list).guide; guide < least) {
        least = guide;
        best = list;
      }
    }
    return best;
  }

  void note_places(const List& list) {
    for (int at = 0; at < shop.operations; ++at) {
      place[list[at].operation] = at;
    }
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
    const bool seeks_kin = shop.families > 1 && uniform() < kKinShare;
    const double exponent = uniform();
    const int reach = uniform() < kNearShare ? kNear : shop.jobs;
    const int distance = std::pow(reach, exponent);
    int left = 1 + (seeks_kin ? distance / 2 : distance);
    int found = operation;
    int at = place[operation] + direction;
    for (; left && at >= 0 && at < shop.operations; at += direction) {
      const int other = list[at].operation;
      const bool is_kin = family_of(other) == family_of(operation);
      if (shop.stage[other] == shop.stage[operation] && (is_kin || !seeks_kin)) {
        found = other;
        --left;
      }
    }
    return found;
  }

  // The job's other operations go along as far as its route needs.
  void move_job(const List& list, int operation, const Move& move) {
    const int job = shop.job[operation];
    const int other_job = shop.job[move.partner];
    const bool is_later = move.direction > 0;
    const size_t listed = moved.size();
    int reached = is_later ? 0 : shop.operations;
    int own = is_later ? first[job] : first[job + 1] - 1;
    for (; own >= first[job] && own < first[job + 1]; own += move.direction) {
      const bool seeks_mate = move.takes_whole_job || own == operation;
      int goal = place[own];
      int machine = list[place[own]].machine;
      for (int mate = first[other_job]; mate < first[other_job + 1]; ++mate) {
        if (!seeks_mate || shop.stage[mate] != shop.stage[own]) continue;
        const int theirs = list[place[mate]].machine;
        const bool copies = move.copies_machine && duration_on(own, theirs) >= 0;
        if (mate != own) {
          goal = place[mate] + move.side;
        }
        machine = copies ? theirs : kUnchosen;
      }
      reached = is_later ? std::max({reached, goal, place[own]})
                         : std::min({reached, goal, place[own]});
      is_moved[own] = true;
      moved.push_back({reached, {own, machine}});
    }
    if (!is_later) {
      std::reverse(moved.begin() + listed, moved.end());
    }
  }

  // The jobs of its family that follow it on its machine.
  void move_run(const List& list, int operation, const Move& move) {
    const int machine = list[place[operation]].machine;
    for (int at = place[operation] + 1; at < shop.operations; ++at) {
      const Entry next = list[at];
      if (next.operation == move.partner) break;
      if (next.machine != machine) continue;
      if (family_of(next.operation) != family_of(operation)) break;
      move_job(list, next.operation, move);
    }
  }

  void propose(const List& list, List& tried) {
    const int operation = below(shop.operations);
    Move move;
    move.direction = below(2) ? 1 : -1;
    move.partner = partner_of(list, operation, move.direction);
    move.side = below(2);
    move.takes_whole_job = uniform() < kWholeJobShare;
    move.copies_machine = below(2);
    const bool with_run = shop.families > 1 && uniform() < kRunShare;
    setup_weight = below(kSetupWeights);

    moved.clear();
    is_moved.assign(shop.operations, false);
    move_job(list, operation, move);
    if (with_run) move_run(list, operation, move);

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
