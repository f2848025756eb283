#include "fitting/smooth.hpp"

#include "model.hpp"

namespace kernelmodes::bindings {
namespace {

Points to_points(const Array& times, const Array& values, const Array& weights) {
  const Index count = times.size();
  require(count > 0 && values.size() == count && weights.size() == count,
          "times, values and weights differ in length, or are empty");
  return {{times.data(), times.data() + count},
          {values.data(), values.data() + count},
          {weights.data(), weights.data() + count}};
}

py::tuple fitted(const Array& times, const Array& values, const Array& weights, double start,
                 double stop, Index intervals) {
  require(start < stop && intervals >= 1, "a curve needs one interval or more");
  const Points points = to_points(times, values, weights);
  return fields_of({without_gil([&] { return fit_curve(points, start, stop, intervals); })});
}

// Each problem is (values, weights, lowest order, least noise).
py::list chosen(const Array& times, const py::sequence& given, double start, double stop,
                Index most_intervals, int threads) {
  require(start < stop && most_intervals >= 1, "a curve needs one interval or more");
  std::vector<Smoothing> problems;
  for (const auto& item : given) {
    const auto row = item.cast<py::tuple>();
    problems.push_back({to_points(times, row[0].cast<Array>(), row[1].cast<Array>()),
                        start,
                        stop,
                        {1, most_intervals, row[2].cast<Index>(), row[3].cast<double>()}});
  }
  py::list out;
  for (const auto& fit : without_gil([&] { return choose_curves(problems, threads); })) {
    out.append(fields_of(fit));
  }
  return out;
}

const Registration registration([](py::module_& module) {
  module.def("fit_curve", &fitted);
  module.def("choose_curves", &chosen);
});

}  // namespace
}  // namespace kernelmodes::bindings
