#include "kernelmodes/smooth.hpp"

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

py::tuple chosen(const Array& times, const Array& values, const Array& weights, double start,
                 double stop, Index most_intervals, Index lowest_order, double least_noise) {
  require(start < stop && most_intervals >= 1, "a curve needs one interval or more");
  const Points points = to_points(times, values, weights);
  const Smoothness limits{1, most_intervals, lowest_order, least_noise};
  return fields_of(without_gil([&] { return choose_curve(points, start, stop, limits); }));
}

const Registration registration([](py::module_& module) {
  module.def("fit_curve", &fitted);
  module.def("choose_curve", &chosen);
});

}  // namespace
}  // namespace kernelmodes::bindings
