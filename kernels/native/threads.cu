// The CUDA twins' entry point for jax.ffi. Built as plain C++, the same handler runs the same grid
// on the CPU.
#include "../factory/decoder.h"
#include "../factory/trials.h"
#include "../general/annealing.h"
#include "../hybrid/makespan_thread.h"
#include "../hybrid/repack.h"
#include "../hybrid/resequence.h"
#include "../line/forward_scores.h"
#include "../line/line_thread.h"
#include "../line/wander.h"
#include "../no_wait/swaps.h"
#include "../no_wait/tour.h"
#include "../paths/tabu.h"
#include "frame.h"

constexpr int kWarp = 32, kMostInputs = 48, kMostOutputs = 9, kMostAxes = 5;

// An array, with the distance between the members of the innermost vmap.
struct Operand {
  char* data;
  int64_t stride, shape[kMostAxes];
};

// The last result is the scratch, [threads, words].
struct Grid {
  Operand in[kMostInputs], out[kMostOutputs];
  int scratch, members;
};

struct ThreadCall {
  struct Operands {
    const Operand* listed;
    int member;
    BODY Array operator[](int at) const {
      return {listed[at].data + member * listed[at].stride, listed[at].shape};
    }
  } in, out;
};

template <class Body>
BODY void run_thread(const Grid& grid, int64_t number) {
  const int64_t threads = grid.out[grid.scratch].shape[0];
  if (number >= threads * grid.members) return;
  const int member = number / threads;
  const int thread = number % threads;
  const ThreadCall call{{grid.in, member}, {grid.out, member}};
  const Array scratch = call.out[grid.scratch];
  Body::run(call, thread, scratch.ints() + size_t(thread) * scratch[1],
            Interleaved{scratch.ints() + thread, size_t(threads)});
}

#ifdef __CUDACC__
template <class Body>
__global__ void __launch_bounds__(kWarp, 1) each_thread(const __grid_constant__ Grid grid) {
  run_thread<Body>(grid, int64_t{blockIdx.x} * kWarp + threadIdx.x);
}
template <class Body>
Error launch(const Frame& frame, const Grid& grid, int64_t warps) {
  void* stream;
  if (const Error failure = frame.stream(stream)) return failure;
  each_thread<Body><<<warps, kWarp, 0, static_cast<cudaStream_t>(stream)>>>(grid);
  const cudaError_t failure = cudaGetLastError();
  return failure ? frame.error(XLA_FFI_Error_Code_INTERNAL, cudaGetErrorString(failure)) : nullptr;
}
#else
template <class Body>
Error launch(const Frame&, const Grid& grid, int64_t warps) {
  // Backwards and on spoilt scratch, so that nothing can depend on the order of threads or on
  // cleared memory.
  const Operand& scratch = grid.out[grid.scratch];
  memset(scratch.data, 0x55, 4 * scratch.shape[0] * scratch.shape[1] * grid.members);
  for (int64_t number = warps * kWarp - 1; number >= 0; --number) {
    run_thread<Body>(grid, number);
  }
  return nullptr;
}
#endif

#define THREAD(Name, ...)                                                     \
  struct Name {                                                               \
    static BODY void run(const ThreadCall& call, int thread, int32_t* memory, \
                         Interleaved interleaved) {                           \
      __VA_ARGS__;                                                            \
    }                                                                         \
  }

template <int kMost>
THREAD(MakespanThread, makespan_thread<kMost>(call, thread, interleaved));
template <int kMost>
THREAD(ReinsertThread, reinsert_thread<kMost>(call, thread, interleaved));
THREAD(ChildMeritsThread, child_merits_thread(call, thread, interleaved));
THREAD(ForwardScoreThread, with_rule(call.in[forward_scores_arg::rule].scalar(), [&](auto rule) {
         forward_score_thread<decltype(rule)::value>(call, thread);
       }));
THREAD(WanderThread, with_rule(call.in[wander_arg::rule].scalar(), [&](auto rule) {
         wander_particle<decltype(rule)::value>(call, thread, memory);
       }));
THREAD(TourThread, tour_length_thread(call, thread));
THREAD(SwapThread, swap_jobs_thread(call));
THREAD(HybridThread, hybrid_makespan_thread(call, thread, memory));
THREAD(IdleThread, idle_at_ends_thread(call, thread, memory));
THREAD(ResequenceThread, resequence_particle<MachineList>(call, thread, memory));
THREAD(RepackThread, repack_particle<MachineList>(call, thread, memory));
THREAD(DecodeThread, Decoder<ThreadCall>(call, memory).run(thread));
THREAD(DispatchThread, dispatch_orders(call, thread, memory));
THREAD(ProposeThread, propose_trials(call, thread, memory));
THREAD(SweepThread,
       Sweep<int32_t, ThreadCall>(call, thread, memory, memory + plant_words(call)).run());
THREAD(TabuThread, paths::TabuSearch<ThreadCall, false>(call, thread, {memory}).run());
THREAD(DecodeListingThread, general::decode_particle(call, thread, memory));
THREAD(AnnealListingThread, const general::Tables tables(call.in); Arena<int32_t> arena{memory};
       general::Annealer<int32_t, ThreadCall>(call, tables, thread, arena, arena).run());

template <template <int> class Body>
Error by_stages(const Frame& frame, const Grid& grid, int64_t warps) {
  const int stages = grid.in[permutation_makespan_arg::times].shape[1];
  return (stages <= 20   ? launch<Body<20>>
          : stages <= 60 ? launch<Body<60>>
                         : launch<Body<0>>)(frame, grid, warps);
}

// `outer` counts the members of all vmaps but the innermost.
static Operand operand_of(const Buffer& buffer, const int64_t* batch, int depth, int64_t outer) {
  const int64_t* shape = buffer.dims;
  Operand operand{static_cast<char*>(buffer.data), 4, {}};
  for (int axis = depth; axis < buffer.rank; ++axis) {
    operand.stride *= operand.shape[axis - depth] = shape[axis];
  }
  int64_t size = operand.stride * (depth ? shape[depth - 1] : 1);
  for (int axis = depth - 2; axis >= 0; outer /= batch[axis], size *= shape[axis--]) {
    operand.data += shape[axis] > 1 ? outer % batch[axis] * size : 0;
  }
  if (!depth || shape[depth - 1] == 1) operand.stride = 0;
  return operand;
}

using Launch = Error (*)(const Frame&, const Grid&, int64_t);

static Error launch_members(const Frame& frame, Launch twin) {
  const int64_t* batch = frame.out(0).dims;
  const int depth = frame.depth();
  int64_t outers = elements(frame.out(0)) > 0;
  for (int axis = 0; axis + 1 < depth; ++axis) outers *= batch[axis];
  for (int64_t outer = 0; outer < outers; ++outer) {
    Grid grid{{}, {}, frame.outputs() - 1, depth ? int(batch[depth - 1]) : 1};
    for (int at = 0; at < frame.inputs(); ++at) {
      grid.in[at] = operand_of(frame.in(at), batch, depth, outer);
    }
    for (int at = 0; at < frame.outputs(); ++at) {
      grid.out[at] = operand_of(frame.out(at), batch, depth, outer);
    }
    const int64_t threads = grid.out[grid.scratch].shape[0] * grid.members;
    if (const Error failure = twin(frame, grid, (threads + kWarp - 1) / kWarp)) {
      return failure;
    }
  }
  return nullptr;
}

static Error run_twin(const Frame& frame) {
  static const struct {
    const char* name;
    Launch launch;
  } twins[] = {{"permutation_makespan", by_stages<MakespanThread>},
               {"reinsert", by_stages<ReinsertThread>},
               {"child_merits", launch<ChildMeritsThread>},
               {"forward_scores", launch<ForwardScoreThread>},
               {"wander", launch<WanderThread>},
               {"tour_length", launch<TourThread>},
               {"swap_jobs", launch<SwapThread>},
               {"hybrid_makespan", launch<HybridThread>},
               {"idle_at_ends", launch<IdleThread>},
               {"resequence", launch<ResequenceThread>},
               {"repack", launch<RepackThread>},
               {"decode", launch<DecodeThread>},
               {"decode_listings", launch<DecodeListingThread>},
               {"anneal_listings", launch<AnnealListingThread>},
               {"tabu_search", launch<TabuThread>},
               {"dispatch", launch<DispatchThread>},
               {"propose", launch<ProposeThread>},
               {"sweep", launch<SweepThread>}};
  for (const auto& twin : twins) {
    if (frame.asks_for(twin.name) && frame.inputs() <= kMostInputs &&
        frame.outputs() <= kMostOutputs) {
      return launch_members(frame, twin.launch);
    }
  }
  return frame.error(XLA_FFI_Error_Code_INVALID_ARGUMENT, "no such twin: build the twins again");
}
