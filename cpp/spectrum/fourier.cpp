#include "spectrum/fourier.hpp"

#define POCKETFFT_NO_MULTITHREADING
#include <Eigen/Core>
#include <array>
#include <complex>
#include <cstring>
#include <pythonic/numpy/fft/pocketfft.hpp>

#include "native/pages.hpp"

namespace kernelmodes {

class CosineTransform::Plan {
 public:
  virtual ~Plan() = default;
  virtual void forward(double* values) const = 0;
  virtual void back(double* values) const = 0;
};

namespace {

namespace fft = pocketfft::detail;

#ifdef POCKETFFT_NO_VECTORS
template <class T>
using Lanes = T;
#else
template <class T>
using Lanes = fft::vtype_t<T>;
#endif
template <class T>
constexpr Index kWidth = sizeof(Lanes<T>) / sizeof(T);

template <class T>
Lanes<T> lanes_of(const T* values) {
  Lanes<T> lanes;
  std::memcpy(&lanes, values, sizeof lanes);
  return lanes;
}

template <class T>
void unpack(const Lanes<T>& lanes, T* out) {
  std::memcpy(out, &lanes, sizeof lanes);
}

class AnyLength final : public CosineTransform::Plan {
 public:
  explicit AnyLength(Index length)
      : plan_(length), scale_(1 / std::sqrt(2 * static_cast<double>(length))) {}

  void forward(double* values) const override { plan_.exec(values, scale_, true, 2, true); }
  void back(double* values) const override { plan_.exec(values, scale_, true, 3, true); }

 private:
  fft::T_dcst23<double> plan_;
  double scale_;
};

// The even samples rising and the odd ones falling are paired into half as many complex numbers z
// (Makhoul 1980). With Z their Fourier transform, a[k]·Z[k] + b[k]·conj Z[half - k] has the real
// part C[k] and the imaginary part -C[length - k]. A first step by decimation in frequency leaves
// one shorter transform to each lane of a register.
class SplitLength final : public CosineTransform::Plan {
 public:
  static constexpr Index kParts = kWidth<double>;

  explicit SplitLength(Index length)
      : length_(length),
        half_(length / 2),
        part_(half_ / kParts),
        plan_(part_),
        turns_(part_),
        a_re_(half_ + 1),
        a_im_(half_ + 1),
        b_re_(half_ + 1),
        b_im_(half_ + 1) {
    const fft::sincos_2pibyn<double> roots(4 * length);
    const auto root = [&](Index k) { return std::complex<double>(roots[k].r, -roots[k].i); };
    const auto across = [&](const auto& turn_of) {
      std::array<std::array<double, kParts>, 2> parts{};
      for (Index q = 0; q < kParts; ++q) {
        const std::complex<double> turn = root(8 * turn_of(q));
        parts[0][q] = turn.real();
        parts[1][q] = turn.imag();
      }
      return Complex(lanes_of(parts[0].data()), lanes_of(parts[1].data()));
    };
    for (Index l = 0; l < kParts; ++l) {
      mixes_[l] = across([&](Index q) { return l * q % kParts * part_; });
    }
    for (Index j = 0; j < part_; ++j) turns_[j] = across([&](Index q) { return j * q; });
    const double scale = 1 / std::sqrt(2 * static_cast<double>(length));
    for (Index k = 0; k <= half_; ++k) {
      const std::complex<double> plain = scale * root(k);
      const std::complex<double> turned = scale * root(5 * k);
      a_re_[k] = plain.real() + turned.imag();
      a_im_[k] = plain.imag() - turned.real();
      b_re_[k] = plain.real() - turned.imag();
      b_im_[k] = plain.imag() + turned.real();
    }
  }

  void forward(double* values) const override {
    const Index half = half_;
    Eigen::ArrayXd room(length_ + 2);
    for (Index n = 0; n < half; ++n) {
      room[n] = values[2 * n];
      room[2 * half - 1 - n] = values[2 * n + 1];
    }
    const fft::arr<Complex> found = transform(&room[0], &room[1], 2);
    auto re = room.head(half + 1);
    auto im = room.tail(half + 1);
    for (Index j = 0; j < part_; ++j) {
      unpack(found[j].r, &re[j * kParts]);
      unpack(found[j].i, &im[j * kParts]);
    }
    re[half] = re[0];
    im[half] = im[0];
    Eigen::ArrayXd out(length_);  // Into `values`, the last bits would depend on their address.
    out.head(half + 1) = a_re_ * re - a_im_ * im + b_re_ * re.reverse() + b_im_ * im.reverse();
    out.tail(half - 1) = (b_re_ * im.reverse() - b_im_ * re.reverse() - a_re_ * im - a_im_ * re)
                             .segment(1, half - 1)
                             .reverse();
    out[0] /= std::sqrt(2.0);
    std::copy_n(out.data(), length_, values);
  }

  // The transpose of forward(), by way of conj z.
  void back(double* values) const override {
    const Index half = half_;
    Eigen::ArrayXd room(length_);
    const Eigen::Map<Eigen::ArrayXd> in(values, length_);
    const auto inner = [&](const auto& row) { return row.segment(1, half - 1); };
    const auto own = inner(in);
    const auto above = in.tail(half - 1);
    room.segment(1, half - 1) = inner(a_re_) * own - inner(a_im_) * above.reverse() +
                                (inner(b_re_) * own - inner(b_im_) * above.reverse()).reverse();
    room.tail(half - 1) = inner(a_im_) * own + inner(a_re_) * above.reverse() -
                          (inner(b_im_) * own + inner(b_re_) * above.reverse()).reverse();
    room[0] = std::sqrt(2.0) * a_re_[0] * in[0] + (b_re_[half] - b_im_[half]) * in[half];
    room[half] = std::sqrt(2.0) * a_im_[0] * in[0] - (b_re_[half] + b_im_[half]) * in[half];
    const fft::arr<Complex> found = transform(&room[0], &room[half], 1);
    for (Index j = 0; j < part_; ++j) {
      unpack(found[j].r, &room[j * kParts]);
      unpack<double>(-found[j].i, &room[half + j * kParts]);
    }
    for (Index n = 0; n < half / 2; ++n) {
      values[4 * n] = room[n];
      values[4 * n + 1] = room[2 * half - 1 - n];
      values[4 * n + 2] = room[half + n];
      values[4 * n + 3] = room[half - 1 - n];
    }
  }

 private:
  using Complex = fft::cmplx<Lanes<double>>;

  fft::arr<Complex> transform(const double* re, const double* im, Index stride) const {
    fft::arr<Complex> out(part_);
    for (Index j = 0; j < part_; ++j) {
      Complex sum(Lanes<double>{}, Lanes<double>{});
#pragma GCC unroll 8
      for (Index l = 0; l < kParts; ++l) {
        const Index at = stride * (j + l * part_);
        sum.r += mixes_[l].r * re[at] - mixes_[l].i * im[at];
        sum.i += mixes_[l].r * im[at] + mixes_[l].i * re[at];
      }
      out[j].Set(sum.r * turns_[j].r - sum.i * turns_[j].i,
                 sum.r * turns_[j].i + sum.i * turns_[j].r);
    }
    plan_.exec(out.data(), 1.0, true);
    return out;
  }

  Index length_;
  Index half_;
  Index part_;
  fft::cfftp<double> plan_;
  std::array<Complex, kParts> mixes_;
  fft::arr<Complex> turns_;
  Eigen::ArrayXd a_re_, a_im_, b_re_, b_im_;
};

}  // namespace

CosineTransform::CosineTransform(Index length) {
  const auto size = static_cast<std::size_t>(length);
  if (length % std::max(kMultiple, 2 * SplitLength::kParts) == 0 &&
      fft::util::largest_prime_factor(size) <= 11) {
    plan_ = std::make_shared<SplitLength>(length);
  } else {
    plan_ = std::make_shared<AnyLength>(length);
  }
}

void CosineTransform::forward(double* values) const { plan_->forward(values); }
void CosineTransform::back(double* values) const { plan_->back(values); }

// Lane l transforms the samples l, l + width, ..., as they lie in memory. Then X[k + q·part] is
// Σ exp(-2πi l (k + q·part) / size) · lane l's value k.
void real_fourier(ConstVector values, Index size, Span<std::complex<float>> out, int threads) {
  using Floats = Lanes<float>;
  constexpr Index kParts = kWidth<float>;
  constexpr Index kBlock = 256;  // A turn is the product of one within a block and the block's own.
  const Index part = size / kParts;
  fft::arr<Floats> lanes(part);
  auto* const flat = reinterpret_cast<float*>(lanes.data());
  prefer_large_pages(flat, size);
  std::transform(values.begin(), values.end(), flat,
                 [](double x) { return static_cast<float>(x); });
  std::fill(flat + values.size, flat + size, 0.0F);
  fft::rfftp<float>(part).exec(lanes.data(), 1.0F, true);  // gives Re 0, Re 1, Im 1, ...

  const fft::sincos_2pibyn<float> roots(size);
  const auto turns_of = [&](Index k) {
    std::array<std::array<float, kParts>, 2> turns{};
    for (Index l = 0; l < kParts; ++l) {
      const auto root = roots[l * k % size];
      turns[0][l] = root.r;
      turns[1][l] = -root.i;
    }
    return fft::cmplx<Floats>(lanes_of(turns[0].data()), lanes_of(turns[1].data()));
  };
  const Index count = part / 2 + 1;
  fft::arr<fft::cmplx<Floats>> mixes(kParts);
  fft::arr<fft::cmplx<Floats>> within(std::min(kBlock, count));
  for (Index l = 0; l < kParts; ++l) mixes[l] = turns_of(l * part);
  for (Index k = 0; k < std::min(kBlock, count); ++k) within[k] = turns_of(k);
  parallel_ranges(count, kBlock, count < 32 * kBlock ? 1 : threads, [&](Index begin, Index end) {
    const fft::cmplx<Floats> start = turns_of(begin);
    std::array<std::array<float, kParts>, 2> parts{};
    for (Index k = begin; k < end; ++k) {
      const fft::cmplx<Floats> own(lanes[std::max<Index>(2 * k - 1, 0)],
                                   k == 0 || 2 * k == part ? Floats{} : lanes[2 * k]);
      const auto turned = own * start * within[k - begin];
      unpack<float>(turned.r, parts[0].data());
      unpack<float>(turned.i, parts[1].data());
      fft::cmplx<Floats> sum(Floats{}, Floats{});
#pragma GCC unroll 16
      for (Index l = 0; l < kParts; ++l) {
        sum.r += mixes[l].r * parts[0][l] - mixes[l].i * parts[1][l];
        sum.i += mixes[l].r * parts[1][l] + mixes[l].i * parts[0][l];
      }
      unpack<float>(sum.r, parts[0].data());
      unpack<float>(sum.i, parts[1].data());
#pragma GCC unroll 16
      for (Index q = 0; q < kParts; ++q) {
        const Index at = k + q * part;
        const bool mirrored = 2 * at > size;
        out[mirrored ? size - at : at] = {parts[0][q], mirrored ? -parts[1][q] : parts[1][q]};
      }
    }
  });
}

void short_magnitudes(Span<const float> signal, Span<const Index> starts, Span<const float> taper,
                      Span<float> out, int threads) {
  constexpr Index kFrames = kWidth<float>;
  const Index size = taper.size;
  const fft::rfftp<float> plan(2 * size);
  parallel_ranges(starts.size, 8 * kFrames, threads, [&](Index begin, Index end) {
    fft::arr<Lanes<float>> frames(2 * size);
    std::vector<float> table((size + 1) * kFrames);  // a column for each frame
    for (Index first = begin; first < end; first += kFrames) {
      const Index count = std::min(kFrames, end - first);
      for (Index f = 0; f < count; ++f) {
        const Index start = starts[first + f];
        const bool inside = start >= 0 && start + size <= signal.size;
        for (Index i = 0; i < size; ++i) {
          const Index at = inside ? start + i : std::clamp<Index>(start + i, 0, signal.size - 1);
          table[i * kFrames + f] = signal[at];
        }
      }
      Lanes<float> mean{};
      for (Index i = 0; i < size; ++i) mean += lanes_of(&table[i * kFrames]);
      mean /= static_cast<float>(size);
      for (Index i = 0; i < size; ++i) {
        frames[i] = (lanes_of(&table[i * kFrames]) - mean) * taper[i];
        frames[size + i] = Lanes<float>{};
      }
      plan.exec(frames.data(), 1.0F, true);  // gives Re 0, Re 1, Im 1, ... Re size
      for (Index k = 0; k <= size; ++k) {
        const Lanes<float> re = frames[std::max<Index>(2 * k - 1, 0)];
        const Lanes<float> im = k == 0 || k == size ? Lanes<float>{} : frames[2 * k];
        unpack<float>(re * re + im * im, &table[k * kFrames]);
      }
      for (float& power : table) power = std::sqrt(power);
      for (Index f = 0; f < count; ++f) {
        float* row = &out[(first + f) * (size + 1)];
        for (Index k = 0; k <= size; ++k) row[k] = table[k * kFrames + f];
      }
    }
  });
}

}  // namespace kernelmodes
