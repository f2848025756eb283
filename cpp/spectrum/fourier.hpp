// Transforms by pocketfft, arranged so that they fill the vector registers.
#pragma once

#include <complex>
#include <memory>

#include "native/core.hpp"

namespace kernelmodes {

// The orthonormal cosine transform (DCT-II) of one length. Threads may share one.
class CosineTransform {
 public:
  // Lengths that are a multiple of this, and have only small factors, are quickest.
  static constexpr Index kMultiple = 8;

  explicit CosineTransform(Index length);

  // Both work in place.
  void forward(double* values) const;
  void back(double* values) const;

  class Plan;

 private:
  std::shared_ptr<const Plan> plan_;
};

// The size of a Fourier transform is a multiple of this. It is quickest with small factors.
constexpr Index kFourierMultiple = 16;

// The first size/2 + 1 values of the Fourier transform of some values and zeros after them, in
// single precision.
void real_fourier(ConstVector values, Index size, Span<std::complex<float>> out, int threads);

// For each frame, the magnitudes of the first size + 1 values of its Fourier transform. A frame is
// the `size` samples from its start on, less their mean, times the taper, and as many zeros.
// Beyond its ends the signal keeps its last value.
//   taper  `size` numbers
//   out    frames × (size + 1)
void short_magnitudes(Span<const float> signal, Span<const Index> starts, Span<const float> taper,
                      Span<float> out, int threads);

}  // namespace kernelmodes
