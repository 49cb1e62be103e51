// One kernel call: its arrays, with any vmap axes already peeled off, and the threads
// it may use.
#pragma once
#include <atomic>
#include <condition_variable>
#include <memory>
#include <mutex>

#include "frame.h"
#include "lanes.h"

struct Call {
  std::vector<Array> in, out;
  const Frame* pool;  // null if the call must keep to its own thread

  // Runs task(0..count), and throws std::bad_alloc if any of them did.
  template <class Task>
  void parallel(int count, int64_t total_work, Task task) const {
    const auto run = [](void* closure, int number) {
      Task& own = *static_cast<Task*>(closure);
      own(number);
    };
    share(count, total_work, run, &task);
  }

 private:
  // Whoever is free takes the next.
  struct Tasks {
    void (*task)(void*, int);
    void* closure;
    int count;
    std::atomic<int> next{0}, done{0};
    std::atomic<bool> exhausted{false};
    std::mutex mutex;
    std::condition_variable finished;

    void work() {
      for (int i; (i = next++) < count;) {
        try {
          task(closure, i);
        } catch (const std::bad_alloc&) {
          exhausted = true;
        }
        if (++done == count) {
          std::lock_guard lock(mutex);
          finished.notify_one();
        }
      }
    }
  };
  using Shared = std::shared_ptr<Tasks>;

  // The caller works too, so a busy pool delays nothing and cannot deadlock.
  LARGE_BODY void share(int count,
                        int64_t total_work,
                        void (*task)(void*, int),
                        void* closure) const {
    constexpr int64_t kWorthWaking = 30000;
    constexpr int kSpinsBeforeSleep = 50000;  // the last tasks mostly end soon
    const bool is_shared = pool && total_work > kWorthWaking;
    const int helpers = is_shared ? std::min(count, pool->threads()) - 1 : 0;
    if (helpers <= 0) {
      for (int i = 0; i < count; ++i) {
        task(closure, i);
      }
      return;
    }
    const Shared tasks(new Tasks{task, closure, count});
    const auto help = [](void* own) {
      const std::unique_ptr<Shared> held(static_cast<Shared*>(own));
      (*held)->work();
    };
    for (int i = 0; i < helpers; ++i) {
      pool->schedule(help, new Shared(tasks));
    }
    tasks->work();
    int spins = 0;
    while (spins < kSpinsBeforeSleep && tasks->done < count) {
      ++spins;
    }
    std::unique_lock lock(tasks->mutex);
    tasks->finished.wait(lock, [&] { return tasks->done == count; });
    if (tasks->exhausted) throw std::bad_alloc();
  }
};
