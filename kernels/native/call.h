// One kernel call: its arrays, with any vmap axes already peeled off, and the threads it may use.
#pragma once
#include <atomic>
#include <condition_variable>
#include <memory>
#include <mutex>

#include "lanes.h"
#include "xla/ffi/api/ffi.h"

struct Call {
  std::vector<Array> in, out;
  xla::ffi::ThreadPool* pool;

  // Runs task(0..count). The caller works too, so a busy pool delays nothing and cannot deadlock.
  template <class Task>
  void parallel(int count, int64_t total_work, Task task) const {
    constexpr int64_t kWorthWaking = 30000;
    const int helpers = pool && total_work > kWorthWaking ? std::min<int>(count, pool->num_threads()) - 1 : 0;
    if (helpers <= 0) {
      for (int i = 0; i < count; ++i) task(i);
      return;
    }
    struct Progress {
      std::atomic<int> next{0}, done{0};
      std::mutex mutex;
      std::condition_variable finished;
    };
    auto progress = std::make_shared<Progress>();
    auto work = [progress, count, &task] {
      for (int i; (i = progress->next++) < count;) {
        task(i);
        if (++progress->done == count) {
          std::lock_guard lock(progress->mutex);
          progress->finished.notify_one();
        }
      }
    };
    for (int i = 0; i < helpers; ++i) pool->Schedule(decltype(work)(work));
    work();
    for (int spin = 0; spin < 50000 && progress->done < count;) ++spin;
    std::unique_lock lock(progress->mutex);
    progress->finished.wait(lock, [&] { return progress->done == count; });
  }
};
