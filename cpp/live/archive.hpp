// A tracker's state as one row of numbers, and back. A class lists its members in `fields`.
#pragma once

#include <Eigen/Core>
#include <array>
#include <complex>
#include <stdexcept>
#include <type_traits>

#include "native/core.hpp"

namespace kernelmodes::live {

class Archive {
 public:
  Archive() = default;  // for writing
  explicit Archive(ConstVector row) : row_(row.begin(), row.end()), reading_(true) {}

  template <class... Items>
  void operator()(Items&... items) {
    (pass(items), ...);
  }

  const std::vector<double>& row() const { return row_; }

 private:
  template <class T>
  void pass(T& item) {
    if constexpr (!std::is_arithmetic_v<T>) {
      item.fields(*this);
    } else if (!reading_) {
      row_.push_back(static_cast<double>(item));
    } else {
      check_left(1);
      item = static_cast<T>(row_[read_++]);
    }
  }

  void pass(std::complex<double>& item) {
    std::array<double, 2> parts{item.real(), item.imag()};
    pass(parts);
    item = {parts[0], parts[1]};
  }

  void pass(Eigen::Array2d& item) { (*this)(item[0], item[1]); }

  template <class T, std::size_t kCount>
  void pass(std::array<T, kCount>& items) {
    for (T& item : items) pass(item);
  }

  template <class T>
  void pass(std::vector<T>& items) {
    Index count = size_of(items);
    pass(count);
    if (reading_) check_left(count);
    items.resize(count);
    for (T& item : items) pass(item);
  }

  void check_left(Index count) const {
    if (count < 0 || count > size_of(row_) - read_) {
      throw std::invalid_argument("the tracker's state is cut short");
    }
  }

  std::vector<double> row_;
  bool reading_ = false;
  Index read_ = 0;
};

}  // namespace kernelmodes::live
