// NumPy arrays as the kernels' views. A binding checks shapes, releases the GIL and calls a kernel.
#pragma once

#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>

#include <Eigen/Core>
#include <chrono>
#include <exception>
#include <memory>
#include <stdexcept>
#include <string>
#include <thread>

#include "native/core.hpp"

namespace kernelmodes::bindings {

namespace py = pybind11;

template <class T>
using ArrayOf = py::array_t<T, py::array::c_style | py::array::forcecast>;
using Array = ArrayOf<double>;

template <class T>
Span<const T> view(const ArrayOf<T>& array) {
  return {array.data(), array.size()};
}

template <class T>
Span<T> output(ArrayOf<T>& array) {
  return {array.mutable_data(), array.size()};
}

template <class T>
ArrayOf<T> to_array(const std::vector<T>& values) {
  return ArrayOf<T>(size_of(values), values.data());
}

// Takes the matrix over, with no copy.
template <int kRows>
Array to_array(Eigen::Matrix<double, kRows, Eigen::Dynamic, Eigen::RowMajor>&& matrix) {
  using Matrix = std::decay_t<decltype(matrix)>;
  auto owned = std::make_unique<Matrix>(std::move(matrix));
  const py::capsule owner(owned.get(), [](void* x) { delete static_cast<Matrix*>(x); });
  const Matrix& kept = *owned.release();
  return Array({kept.rows(), kept.cols()}, kept.data(), owner);
}

inline void require(bool holds, const char* message) {
  if (!holds) throw std::invalid_argument(message);
}

inline Samples samples_of(const Array& times, const Array& values) {
  require(times.size() == values.size(), "times and values differ in length");
  return {view(times), view(values)};
}

inline Samples samples_of(const Array& times, const Array& values, const Array& scales) {
  Samples samples = samples_of(times, values);
  samples.scales = view(scales);
  return samples;
}

// A Python function that raises if the calling thread's work has been called off.
inline py::handle watcher;

// Python ends a daemon thread that wants the GIL while the interpreter exits, by unwinding its
// stack. That would free Python's objects without the GIL, or abort the process in a destructor or
// a parallel loop, so the thread sleeps until the process has gone.
[[noreturn]] inline void sleep_for_ever() {
  for (;;) std::this_thread::sleep_for(std::chrono::hours(1));
}

// Lets Ctrl-C stop a kernel. Looking takes the GIL, so it is done five times a second.
inline void check_signals() {
  static thread_local std::chrono::steady_clock::time_point next;
  const auto now = std::chrono::steady_clock::now();
  if (now < next) return;
  next = now + std::chrono::milliseconds(200);
  std::exception_ptr error;
  try {
    // No destructor may touch Python here, so the GIL is taken and given back by hand.
    const PyGILState_STATE state = PyGILState_Ensure();
    if (PyErr_CheckSignals() == 0 && watcher) Py_XDECREF(PyObject_CallNoArgs(watcher.ptr()));
    if (PyErr_Occurred() != nullptr) error = std::make_exception_ptr(py::error_already_set());
    PyGILState_Release(state);
  } catch (const std::exception&) {
    throw;
  } catch (...) {
    sleep_for_ever();
  }
  if (error) std::rethrow_exception(error);
}

class ReleasedGil {
 public:
  ReleasedGil() = default;
  ReleasedGil(const ReleasedGil&) = delete;
  ReleasedGil& operator=(const ReleasedGil&) = delete;
  ~ReleasedGil() {
    try {
      PyEval_RestoreThread(thread_);
    } catch (...) {
      sleep_for_ever();
    }
  }

 private:
  PyThreadState* thread_ = PyEval_SaveThread();
};

template <class Kernel>
auto without_gil(const Kernel& kernel) {
  before_task = &check_signals;
  const ReleasedGil released;
  return kernel();
}

// Each file of bindings adds its functions to the module by defining one static Registration.
// The files are compiled as one, so their other names must differ.
struct Registration {
  using Binder = void (*)(py::module_&);
  explicit Registration(Binder binder) noexcept : bind(binder), next(first) { first = this; }

  Binder bind;
  const Registration* next;
  static inline const Registration* first = nullptr;
};

}  // namespace kernelmodes::bindings
