#include "proposals/pitch.hpp"

#include "arrays.hpp"
#include "spectrum/fourier.hpp"

namespace kernelmodes::bindings {
namespace {

ArrayOf<float> magnitudes_of(const ArrayOf<float>& signal, const ArrayOf<Index>& starts,
                             const ArrayOf<float>& taper, int threads) {
  require(signal.size() > 0 && taper.size() > 0, "the signal or the taper is empty");
  ArrayOf<float> out({starts.size(), taper.size() + 1});
  const Span<float> into = output(out);
  without_gil([&] { short_magnitudes(view(signal), view(starts), view(taper), into, threads); });
  return out;
}

ArrayOf<float> combs_scored(const ArrayOf<float>& magnitudes, const ArrayOf<float>& teeth,
                            const ArrayOf<Index>& ends, int threads) {
  require(magnitudes.ndim() == 2 && teeth.ndim() == 2 && teeth.shape(1) == magnitudes.shape(1) &&
              teeth.size() > 0 && ends.size() == 2 * teeth.shape(0),
          "give spectra and combs of one length, and two ends for each comb");
  const Combs combs{view(teeth), view(ends), teeth.shape(1)};
  require(std::all_of(combs.ends.begin(), combs.ends.end(),
                      [&](Index end) { return end >= 0 && end <= combs.bins; }),
          "a comb ends outside its bins");
  ArrayOf<float> out({magnitudes.shape(0), teeth.shape(0)});
  const Span<float> into = output(out);
  without_gil([&] { comb_scores(view(magnitudes), combs, into, threads); });
  return out;
}

ArrayOf<Index> pitch_path(const ArrayOf<float>& gains, double glide, double jump, double silence) {
  require(gains.ndim() == 2 && gains.size() > 0 && gains.shape(1) < 32767,
          "give a row of gains for each frame");
  ArrayOf<Index> out(gains.shape(0));
  const Span<Index> into = output(out);
  without_gil([&] { best_pitches(view(gains), {glide, jump, silence}, into); });
  return out;
}

const Registration registration([](py::module_& module) {
  module.def("short_magnitudes", &magnitudes_of);
  module.def("comb_scores", &combs_scored);
  module.def("best_pitches", &pitch_path);
});

}  // namespace
}  // namespace kernelmodes::bindings
