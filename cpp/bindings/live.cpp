#include "arrays.hpp"
#include "live/archive.hpp"
#include "live/tracker.hpp"

namespace kernelmodes::bindings {
namespace {

template <std::size_t kCount>
std::array<double, kCount> numbers_named(py::handle owner, const char* name) {
  const auto given = owner.attr(name).cast<Array>();
  require(given.size() == kCount, "a field of the start has the wrong length");
  std::array<double, kCount> out{};
  std::copy_n(given.data(), kCount, out.begin());
  return out;
}

template <class T = double>
T field_named(py::handle owner, const char* name) {
  return owner.attr(name).cast<T>();
}

live::WaveStart wave_start_of(py::handle wave) {
  const auto weights = field_named<ArrayOf<live::Complex>>(wave, "weights");
  const live::Course course{
      field_named(wave, "amplitude"),
      field_named(wave, "phase"),
      field_named(wave, "rate"),
      numbers_named<2>(wave, "amplitude_wander"),
      numbers_named<2>(wave, "phase_wander"),
      field_named(wave, "amplitude_doubt"),
      field_named(wave, "rate_doubt"),
  };
  require(weights.size() > 1 && course.amplitude > 0 && course.rate > 0,
          "a wave needs a harmonic, an amplitude and a rate");
  return {
      field_named<Index>(wave, "row"),
      {weights.data(), weights.data() + weights.size()},
      field_named<bool>(wave, "learned"),
      field_named(wave, "seen"),
      numbers_named<2>(wave, "rates"),
      field_named<bool>(wave, "present"),
      course,
  };
}

live::RhythmStart rhythm_start_of(py::handle rhythm) {
  return {
      field_named<Index>(rhythm, "row"),  field_named(rhythm, "amplitude"),
      field_named(rhythm, "phase"),       field_named(rhythm, "rate"),
      field_named(rhythm, "decay"),       field_named(rhythm, "power"),
      field_named<bool>(rhythm, "known"),
  };
}

// `given` is a Start of kernelmodes/live/start.py.
live::Tracker tracker_from(py::handle given) {
  live::Start start{
      field_named(given, "offset"),
      field_named(given, "scale"),
      field_named(given, "frequency_unit"),
      numbers_named<live::kLags>(given, "noise_weights"),
      numbers_named<live::kLags>(given, "noise_past"),
      field_named(given, "noise_variance"),
      field_named(given, "seen"),
      numbers_named<2>(given, "trend"),
      numbers_named<2>(given, "trend_wander"),
      field_named<bool>(given, "level_known"),
      {},
      {},
      {},
      field_named<Index>(given, "horizon"),
      field_named<Index>(given, "more_rows"),
      field_named<bool>(given, "learns"),
  };
  std::vector<Index> rows;
  for (const py::handle wave : given.attr("waves")) {
    rows.push_back(start.waves.emplace_back(wave_start_of(wave)).row);
  }
  for (const py::handle beats : given.attr("beats")) {
    rows.push_back(start.beats.emplace_back(wave_start_of(beats)).row);
  }
  for (const py::handle rhythm : given.attr("rhythms")) {
    rows.push_back(start.rhythms.emplace_back(rhythm_start_of(rhythm)).row);
  }
  std::sort(rows.begin(), rows.end());
  for (Index i = 0; i < size_of(rows); ++i) require(rows[i] == i, "each row needs one mode");
  return live::Tracker(start);
}

// Fills the table's columns from `first` up to `last`, or fewer, and returns the next one.
Index run_tracker(live::Tracker& tracker, const Array& samples, Index first, Index last,
                  py::array_t<double, py::array::c_style> table) {
  const Index rows = live::Tracker::kOwnRows + live::Tracker::kModeRows * tracker.modes();
  require(table.ndim() == 2 && table.shape(0) == rows && table.shape(1) == samples.size() &&
              0 <= first && first <= last && last <= samples.size(),
          "the table does not fit the modes and the samples");
  double* const out = table.mutable_data() + first;
  const ConstVector part{samples.data() + first, last - first};
  const Index stride = samples.size();
  return first + without_gil([&] { return tracker.run(part, out, stride); });
}

Array tracker_saved(live::Tracker& tracker) {
  live::Archive archive;
  archive(tracker);
  return to_array(archive.row());
}

live::Tracker tracker_restored(const Array& row) {
  live::Tracker tracker;
  live::Archive archive(view(row));
  archive(tracker);
  return tracker;
}

const Registration registration([](py::module_& module) {
  module.attr("LIVE_LAGS") = live::kLags;
  // Each instruction set's module has a class of its own.
  py::class_<live::Tracker>(module, "LiveFilter", py::module_local())
      .def(py::init(&tracker_from))
      .def_static("restored", &tracker_restored)
      .def("saved", &tracker_saved)
      .def("modes", &live::Tracker::modes)
      .def("count", &live::Tracker::count)
      .def("run", &run_tracker, py::arg(), py::arg(), py::arg(), py::arg().noconvert());
});

}  // namespace
}  // namespace kernelmodes::bindings
