// The samples under a Gaussian window exp(-x²), where x = (t - centre) / width.
#pragma once

#include "native/simd.hpp"

namespace kernelmodes {

// Calls visit(read) on each pack of [first, last). read(array, filler) gives that pack of an array,
// with `filler` in the lanes after `last`.
template <class Visit>
void for_packs(Index first, Index last, const Visit& visit) {
  for (; first + kLanes <= last; first += kLanes) {
    visit([first](const double* array, double) { return load(array + first); });
  }
  if (first >= last) return;
  visit([first, last](const double* array, double filler) {
    double lanes[kLanes];
    for (Index i = 0; i < kLanes; ++i) lanes[i] = first + i < last ? array[first + i] : filler;
    return load(lanes);
  });
}

struct Window {
  Window(ConstVector times, double middle, double width, double reach)
      : centre(middle),
        per_width(1 / width),
        first(first_from(times, middle - reach * width)),
        last(first_after(times, middle + reach * width)) {}

  Pack place(const Pack& times) const { return (times - centre) * per_width; }

  double centre;
  double per_width;
  Index first;  // the samples within `reach` widths are [first, last)
  Index last;
};

}  // namespace kernelmodes
