// Written by arguments.py from the Python kernels. Change those, and run it again.
// clang-format off
#pragma once
#include <cstdint>

struct anneal_listings_arg { enum { tables_operations, tables_chains, tables_machines,
    tables_constants, tables_durations, tables_setups, tables_breaks, tables_parts,
    tables_assemblies, tables_needs, tables_setup_needs, tables_resource_free,
    tables_loads, tables_old_machines, tables_operation_at, listing_order,
    listing_machine, listing_hold, scores, cursors, trials, weights, longest_chain,
    longest_route, widest_stage }; };
struct anneal_listings_result { enum { listing_order, listing_machine, listing_hold,
    score, best_listing_order, best_listing_machine, best_listing_hold, best_score }; };
struct beam_level_arg { enum { times, nodes, unplaced, live, keep, incumbent,
    least_bound, balance }; };
struct beam_level_result { enum { nodes, unplaced, choices, survivors }; };
struct child_merits_arg { enum { times, nodes, unplaced, live, incumbent, least_bound,
    balance }; };
struct child_merits_result { enum { merits, grows_forward, children }; };
struct decode_arg { enum { staged_durations, staged_sizes, staged_machines, staged_jobs,
    staged_release, staged_free, staged_last_family, staged_family, staged_setup_table,
    staged_setups, staged_calendar_of, staged_calendar, staged_blocks, staged_holding,
    staged_pinned, staged_locked, staged_due, staged_early, staged_late,
    staged_aims_at_due, staged_aim, staged_old_start, staged_old_machines,
    staged_shift_weight, staged_move_cost, staged_span_weight, staged_end_shift,
    staged_horizon, plan_priority, plan_machine_wish, plan_hold, plan_by_arrival,
    plan_fill, blocking, instant, makespan, no_idle, no_wait, one_order, retime, station
    }; };
struct decode_result { enum { score, rank, start, end, machines }; };
struct decode_listings_arg { enum { tables_operations, tables_chains, tables_machines,
    tables_constants, tables_durations, tables_setups, tables_breaks, tables_parts,
    tables_assemblies, tables_needs, tables_setup_needs, tables_resource_free,
    tables_loads, tables_old_machines, tables_operation_at, listing_order,
    listing_machine, listing_hold, setup_biases, longest_chain, longest_route,
    widest_stage }; };
struct decode_listings_result { enum { score, machine, by_start, start, end, taken }; };
struct dispatch_arg { enum { staged_durations, staged_sizes, staged_machines,
    staged_jobs, staged_release, staged_free, staged_last_family, staged_family,
    staged_setup_table, staged_setups, staged_calendar_of, staged_calendar,
    staged_blocks, staged_holding, staged_pinned, staged_locked, staged_due,
    staged_early, staged_late, staged_aims_at_due, staged_aim, staged_old_start,
    staged_old_machines, staged_shift_weight, staged_move_cost, staged_span_weight,
    staged_end_shift, staged_horizon, records, orders, choices, setup_biases, holds,
    makespan, plain, station }; };
struct dispatch_result { enum { scores, machines }; };
struct forward_level_arg { enum { line_times, line_count, line_between, line_around,
    nodes, live, kept, weights, rule }; };
struct forward_level_result { enum { nodes, choices }; };
struct forward_scores_arg { enum { line_times, line_count, line_between, line_around,
    nodes, live, weights, rule }; };
struct forward_scores_result { enum { scores }; };
struct hybrid_makespan_arg { enum { times, machines, orders, count, slots }; };
struct hybrid_makespan_result { enum { makespans }; };
struct idle_at_ends_arg { enum { times, machines, orders, count, ends, most_ends, slots
    }; };
struct idle_at_ends_result { enum { idle }; };
struct permutation_makespan_arg { enum { times, orders }; };
struct permutation_makespan_result { enum { makespans }; };
struct propose_arg { enum { orders, families, draws, mix_first, mix_count, mix_stages,
    mix_reach, mix_kin, mix_swap, mix_reassign, mix_free, mix_free_between, mix_follow,
    mix_eager }; };
struct propose_result { enum { early_start, early_end, late_start, late_end, freed,
    stages, leader, setup_bias }; };
struct reinsert_arg { enum { times, orders, jobs, lengths, minds_idle }; };
struct reinsert_result { enum { orders, makespans }; };
struct repack_arg { enum { times, machines, sequences, count, streams, temperatures,
    rounds, sizes, idle_weights, slots }; };
struct repack_result { enum { sequences, spans, best_sequences, best_spans }; };
struct resequence_arg { enum { times, machines, sequences, count, streams, temperature,
    rounds, by_arrival, slots }; };
struct resequence_result { enum { sequences, spans, best_sequences, best_spans }; };
struct spv_arg { enum { keys }; };
struct spv_result { enum { orders }; };
struct swap_jobs_arg { enum { delays, walk_path, walk_cost, walk_best_path,
    walk_best_cost, places, allowances }; };
struct swap_jobs_result { enum { path, cost, best_path, best_cost }; };
struct sweep_arg { enum { staged_durations, staged_sizes, staged_machines, staged_jobs,
    staged_release, staged_free, staged_last_family, staged_family, staged_setup_table,
    staged_setups, staged_calendar_of, staged_calendar, staged_blocks, staged_holding,
    staged_pinned, staged_locked, staged_due, staged_early, staged_late,
    staged_aims_at_due, staged_aim, staged_old_start, staged_old_machines,
    staged_shift_weight, staged_move_cost, staged_span_weight, staged_end_shift,
    staged_horizon, records, orders, choices, scores, trials_early_start,
    trials_early_end, trials_late_start, trials_late_end, trials_freed, trials_stages,
    trials_leader, trials_setup_bias, allowances, weights, holds, makespan, plain,
    station }; };
struct sweep_result { enum { orders, choices, scores }; };
struct tabu_search_arg { enum { graph_machine_of, graph_time_of, graph_predecessors,
    graph_successors, graph_wait_before, graph_wait_after, graph_release, graph_count,
    sequences_order, sequences_option, streams, steps, tenure, machines }; };
struct tabu_search_result { enum { sequences_order, sequences_option, makespan,
    best_sequences_order, best_sequences_option, best_makespan }; };
struct tour_length_arg { enum { delays, orders }; };
struct tour_length_result { enum { lengths }; };
struct wander_arg { enum { line_times, line_count, line_between, line_around, orders,
    spans, blocks, offsets, allowances, rule }; };
struct wander_result { enum { orders, spans, best_orders, best_spans }; };

// Where the arrays of a record are, in any twin that takes it first.
struct graph_field { enum { machine_of, time_of, predecessors, successors, wait_before,
    wait_after, release, count }; };
struct line_field { enum { times, count, between, around }; };
struct staged_shop_field { enum { durations, sizes, machines, jobs, release, free,
    last_family, family, setup_table, setups, calendar_of, calendar, blocks, holding,
    pinned, locked, due, early, late, aims_at_due, aim, old_start, old_machines,
    shift_weight, move_cost, span_weight, end_shift, horizon }; };
struct tables_field { enum { operations, chains, machines, constants, durations, setups,
    breaks, parts, assemblies, needs, setup_needs, resource_free, loads, old_machines,
    operation_at }; };

constexpr int32_t kRanked = 3;

namespace general {

constexpr int32_t kNever = 1073741824;
constexpr int32_t kNone = -1;
constexpr int32_t kChoose = -1;
constexpr int32_t kMeasures = 4;
constexpr int32_t kPausesAnywhere = 0;
constexpr int32_t kPausesIfAllowed = 1;
constexpr int32_t kNeverPauses = 2;
constexpr int32_t kMostRetries = 256;
constexpr int32_t kLongestRun = 12;
constexpr int32_t kWidestWindow = 16;
constexpr int32_t kPickBits = 8;
constexpr int32_t kNoPartner = 0;
constexpr int32_t kOnMachine = 1;
constexpr int32_t kAtStage = 2;
constexpr int32_t kOfFamily = 3;
constexpr int32_t kAnyChain = 4;
constexpr int32_t kEarlyMoves = 0;
constexpr int32_t kLateMoves = 1;
constexpr int32_t kBothMove = 2;
constexpr int32_t kKeepMachine = 0;
constexpr int32_t kPartnersMachine = 1;
constexpr int32_t kBestMachine = 2;
constexpr int32_t kRandomMachine = 3;
constexpr int32_t kOldMachine = 4;
constexpr int32_t kKeepHold = 0;
constexpr int32_t kNoHold = 1;
constexpr int32_t kAimedHold = 2;
constexpr int32_t kNudgedHold = 3;
constexpr int32_t kTrials = 16;

struct Break {
  int32_t begin;
  int32_t end;
  int32_t is_firm;
};

struct ChainRow {
  int32_t first;
  int32_t length;
  int32_t is_plain;
  int32_t is_dependent;
  int32_t job;
  int32_t first_of_job;
  int32_t last_of_job;
  int32_t is_linked;
  int32_t stage;
  int32_t kin;
};

struct Constants {
  int32_t chains;
  int32_t leading;
  int32_t machines;
  int32_t horizon;
  int32_t settled_cost;
  int32_t settled_span;
  int32_t span_only;
  float span_weight;
  float flow_weight;
  float setup_weight;
  float worst_weight;
  int32_t settled_worst;
  int32_t counts_more;
  int32_t settled_setup;
  float shift_weight;
  int32_t move_cost;
  int32_t by_station;
  int32_t end_shift;
  int32_t machine_end_weight;
};

struct Load {
  int32_t start;
  int32_t recipe;
  int32_t room;
};

struct MachineRow {
  int32_t setups_at;
  int32_t setup_step;
  int32_t calendar;
  int32_t free;
  int32_t family;
  int32_t blocked_for;
};

struct OperationRow {
  int32_t first_machine;
  int32_t durations_at;
  int32_t duration_step;
  int32_t family;
  int32_t previous;
  int32_t wait;
  int32_t release;
  int32_t holds_end;
  int32_t ends_job;
  int32_t old_start;
  int32_t due;
  int32_t due_from;
  float early;
  float late;
  int32_t late_cost;
  int32_t has_due;
  int32_t job_release;
  int32_t machines;
  int32_t size;
  int32_t max_wait;
  int32_t deadline;
  int32_t blocks;
  int32_t unblocks;
  int32_t always_chooses;
  int32_t is_pinned;
  int32_t aim;
  int32_t own_setup;
  int32_t recipe;
  int32_t capacity;
  int32_t job;
  int32_t stage;
  int32_t chain;
};

struct Trial {
  int32_t offset;
  int32_t distance;
  int32_t partner;
  int32_t movers;
  int32_t overtakes;
  int32_t run;
  int32_t upstream_follows;
  int32_t downstream_follows;
  int32_t machine_rule;
  int32_t others_rule;
  int32_t pick;
  int32_t setup_bias;
  int32_t hold_rule;
  int32_t nudge;
  float allowance;
};

}  // namespace general

namespace paths {

constexpr int32_t kNoMachine = -1;
constexpr int32_t kLongestSlide = 48;
constexpr int32_t kTabuSlots = 8192;
constexpr int32_t kTabuStride = 1181;
constexpr int32_t kTabuEstimate = 1073741825;
constexpr int32_t kForPath = 0;
constexpr int32_t kForTies = 1;
constexpr int32_t kForTenure = 2;

}  // namespace paths
