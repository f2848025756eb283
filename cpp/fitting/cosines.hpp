// The cosine transform of a record in blocks, and the products of transformed rows in its bands.
#pragma once

#include "spectrum/fourier.hpp"

namespace kernelmodes {

// Products that need not be summed again: bands × size × size, and each row's place among them.
// A negative place, or none, is that of a new row.
struct KnownProducts {
  ConstVector products;
  Index size = 0;
  Span<const Index> places;
};

// A row has size() numbers: `blocks` blocks of equal length, which hold `count` samples and then
// their mirror image. If there are several blocks, their first values are transformed once more.
class Cosines {
 public:
  // The bands lie between `slow_edges` among those values, and then between `edges` in each block.
  Cosines(Index count, std::vector<Index> slow_edges, std::vector<Index> edges);

  Index count() const { return count_; }
  Index size() const { return blocks_ * length_; }
  Index bands() const { return size_of(slow_edges_) + size_of(edges_) - 2; }
  // The rates between the bands, from 0 to π.
  std::vector<double> edge_rates() const;

  // Transforms rows whose first `count` numbers are samples, in place.
  void forward(const std::vector<double*>& rows, int threads) const;
  // The samples of a transformed row whose bands are multiplied by the factors. `out` may be `row`.
  void back(const double* row, ConstVector factors, double* out, int threads) const;
  // The sums of squares of those samples, on equal stretches from the first one on.
  void energies_back(const double* row, ConstVector factors, Vector out, int threads) const;
  // out[b] = the matrix of the rows' products in band b, with the mirror image's share taken off.
  void products(const std::vector<const double*>& rows, const KnownProducts& known, Vector out,
                int threads) const;
  // For each band, `surprise_of` its values in one block or in all, against noise of its variance.
  // The slow bands are not looked at, and get infinity.
  void surprises(const double* row, ConstVector variances, Vector out, int threads) const;

 private:
  // The blocks' first values, transformed back, and then a block's samples from its own.
  std::vector<double> firsts_back(const double* row, ConstVector factors) const;
  void block_back(const double* block, double first, ConstVector factors, double* out) const;

  Index count_;
  std::vector<Index> slow_edges_;
  std::vector<Index> edges_;
  Index blocks_;
  Index length_;
  CosineTransform within_;
  CosineTransform across_;
};

}  // namespace kernelmodes
