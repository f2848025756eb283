#include "fitting/lines.hpp"

#include <tuple>

namespace kernelmodes {
namespace {

// Calls write(row) with each of a line's rows on one run of samples.
template <class Write>
void fill_line(const Waveform& waveform, const LineFrame& frame, const Row& times,
               const TermRows& term, Index count, const Write& write) {
  Row row;
  const auto emit = [&](const auto& formula) {
    for (Index i = 0; i < count; i += kLanes) row.set(i, formula(i));
    write(row);
  };
  const auto place = [&](Index i) { return (times.pack(i) - frame.centre) * (1 / frame.reach); };
  const auto value = [&](Index i) { return term.amplitude.pack(i) * term.value.pack(i); };
  const auto slope = [&](Index i) { return term.amplitude.pack(i) * term.slope.pack(i); };
  if (waveform.free_harmonics.empty()) {
    emit(value);
    emit(slope);
  } else {
    std::array<Row, 4> turn;  // cos θ, sin θ, a·cos kθ and -a·sin kθ
    auto& [cos, sin, re, im] = turn;
    for (Index i = 0; i < count; i += kLanes) {
      const auto both = sin_and_cos(term.phase.pack(i));
      sin.set(i, both.first);
      cos.set(i, both.second);
      re.set(i, term.amplitude.pack(i));
      im.set(i, Pack(0.0));
    }
    Index reached = 0;
    for (const Index harmonic : waveform.free_harmonics) {
      for (; reached < harmonic; ++reached) {
        for (Index i = 0; i < count; i += kLanes) {
          const Pack before = re.pack(i);
          re.set(i, xsimd::fma(before, cos.pack(i), im.pack(i) * sin.pack(i)));
          im.set(i, xsimd::fms(im.pack(i), cos.pack(i), before * sin.pack(i)));
        }
      }
      write(re);
      write(im);
    }
  }
  emit([&](Index i) { return place(i) * slope(i); });
  if (frame.envelope == LineFrame::Envelope::kSloped) {
    emit([&](Index i) { return place(i) * frame.size * term.value.pack(i); });
  } else if (frame.envelope == LineFrame::Envelope::kDecaying) {
    emit([&](Index i) { return -place(i) * value(i); });
  }
}

}  // namespace

Index row_count(const Waveform& waveform, const LineFrame& frame) {
  return 2 * std::max<Index>(size_of(waveform.free_harmonics), 1) +
         (frame.envelope == LineFrame::Envelope::kSteady ? 1 : 2);
}

void line_rows(const Model& model, const std::vector<LineFrame>& frames, Samples samples,
               Index length, Vector out, int threads) {
  parallel_ranges(samples.times.size, kGrain, threads, [&](Index begin, Index end) {
    Row times;
    TermRows rows;
    for (Index at = begin; at < end; at += kRun) {
      const Index count = std::min(kRun, end - at);
      double* into = out.data + at;
      times.assign(samples.times.data + at, count, samples.times[at]);
      for (Index n = 0; n < size_of(model.terms); ++n) {
        const Term& term = model.terms[n];
        const Waveform& waveform = model.waveforms[term.waveform];
        // A line that has died away ends before the record does.
        const Index heard = term.last({samples.times.data + at, count});
        rows.set_curves(term, times, heard);
        waveform_row(waveform, rows.phase, heard, rows.value, &rows.slope);
        fill_line(waveform, frames[n], times, rows, heard, [&](const Row& row) {
          std::fill_n(std::copy_n(row.values, heard, into), count - heard, 0.0);
          into += length;
        });
      }
    }
  });
  subtract_model(model, samples, {out.end() - length, samples.times.size}, threads);
}

}  // namespace kernelmodes
