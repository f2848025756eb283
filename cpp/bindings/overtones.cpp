#include "fitting/overtones.hpp"

#include "arrays.hpp"

namespace kernelmodes::bindings {
namespace {

// Tables have a row for each wave. `fixed` is one row for all.
py::tuple worthwhile_harmonics(const Array& scores, const Array& sizes,
                               const ArrayOf<bool>& fixed) {
  const Index count = fixed.size();
  require(
      scores.ndim() == 2 && scores.shape(1) == count && sizes.size() == scores.size() && count > 0,
      "give a score and a size for each harmonic");
  ArrayOf<bool> kept({scores.shape(0), count});
  Array gains(scores.shape(0));
  for (Index i = 0; i < gains.size(); ++i) {
    const Span<bool> own(kept.mutable_data(i), count);
    std::copy_n(fixed.data(), count, own.data);
    gains.mutable_at(i) =
        keep_worthwhile({scores.data(i), count}, {sizes.data() + i * count, count}, own);
  }
  return py::make_tuple(kept, gains);
}

const Registration registration([](py::module_& module) {
  module.attr("HARMONIC_COST") = kHarmonicCost;
  module.attr("SKIP_COST") = kSkipCost;
  module.attr("LOWEST_HARMONIC") = kLowestHarmonic;
  module.attr("NEVER") = kNever;
  module.attr("FIRST_COST") = kFirstCost;
  module.def("is_series", [](const Array& sizes) { return is_series(view(sizes)); });
  module.def("mode_cost", [](const Array& sizes, double rate, double energy, double duration,
                             double span, double faintest) {
    return mode_cost(view(sizes), rate, energy, duration, span, faintest);
  });
  module.def("towers", [](const Array& sizes, Index number, double size) {
    return towers(view(sizes), number, size);
  });
  module.def("worthwhile", &worthwhile_harmonics);
});

}  // namespace
}  // namespace kernelmodes::bindings
