// What every kernel shares: views of arrays, samples, and the one parallel loop.
//
// Kernels keep no state and know no Python. Work is cut into tasks by the data alone, and partial
// sums are added in task order, so the number of threads never changes a result.
#pragma once

#include <algorithm>
#include <atomic>
#include <cstddef>
#include <exception>
#include <vector>

namespace kernelmodes {

using Index = std::ptrdiff_t;
constexpr double kPi = 3.14159265358979323846;

// A contiguous array that somebody else owns.
template <class T>
struct Span {
  T* data = nullptr;
  Index size = 0;

  Span() = default;
  Span(T* first, Index count) : data(first), size(count) {}
  template <class U>
  Span(std::vector<U>& owner) : data(owner.data()), size(static_cast<Index>(owner.size())) {}
  template <class U>
  Span(const std::vector<U>& owner) : data(owner.data()), size(static_cast<Index>(owner.size())) {}

  T& operator[](Index i) const { return data[i]; }
  T* begin() const { return data; }
  T* end() const { return data + size; }
};
using ConstVector = Span<const double>;
using Vector = Span<double>;

template <class Container>
Index size_of(const Container& container) {
  return static_cast<Index>(container.size());
}

// Finite values at rising times. A gap is a stretch without samples.
struct Samples {
  ConstVector times;
  ConstVector values;
  // One over the noise's relative deviation, at the middles of equal runs of the samples. The joint
  // fit weights each sample by its square. Empty if the noise has one level.
  ConstVector scales = {};
};

// The index of the first time that is not before `time`.
inline Index first_from(ConstVector times, double time) {
  return std::lower_bound(times.begin(), times.end(), time) - times.begin();
}

// The index of the first time that is after `time`.
inline Index first_after(ConstVector times, double time) {
  return std::upper_bound(times.begin(), times.end(), time) - times.begin();
}

constexpr Index divide_up(Index count, Index by) { return (count + by - 1) / by; }

#ifdef _OPENMP
constexpr bool kHasOpenMP = true;
#else
constexpr bool kHasOpenMP = false;
#endif

// If set, the calling thread runs this before each of its tasks. It may throw, to stop a kernel.
inline thread_local void (*before_task)() = nullptr;

// Calls task(0) ... task(count - 1) on up to `threads` threads. One thread never enters the OpenMP
// runtime, which hangs in a forked child.
template <class Task>
void parallel_for(Index count, [[maybe_unused]] int threads, const Task& task) {
  const auto run = [&](Index i) {
    if (before_task != nullptr) before_task();
    task(i);
  };
#ifdef _OPENMP
  if (threads > 1 && count > 1) {
    std::exception_ptr failure;
    std::atomic<bool> failed = false;
#pragma omp parallel for schedule(dynamic) num_threads(threads)
    for (Index i = 0; i < count; ++i) {
      try {
        if (!failed) run(i);
      } catch (...) {
        if (!failed.exchange(true)) failure = std::current_exception();
      }
    }
    if (failure) std::rethrow_exception(failure);
    return;
  }
#endif
  for (Index i = 0; i < count; ++i) run(i);
}

// Calls task(begin, end) on consecutive ranges of `grain` items that cover [0, count).
template <class Task>
void parallel_ranges(Index count, Index grain, int threads, const Task& task) {
  parallel_for(divide_up(count, grain), threads,
               [&](Index i) { task(i * grain, std::min(count, (i + 1) * grain)); });
}

}  // namespace kernelmodes
