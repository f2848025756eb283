// Fresh memory costs a page fault for every 4 kB, and in a virtual machine each takes microseconds.
#pragma once

#include <cstdint>

#include "native/core.hpp"

#ifdef __linux__
#include <sys/mman.h>
#endif

namespace kernelmodes {

// Asks for pages of 2 MB within an array that is not yet written, as NumPy does for its own.
template <class T>
void prefer_large_pages([[maybe_unused]] T* data, [[maybe_unused]] Index count) {
#ifdef MADV_HUGEPAGE
  constexpr Index kPage = Index{2} * 1024 * 1024;
  const auto skipped = static_cast<Index>(-reinterpret_cast<std::uintptr_t>(data) % kPage);
  const Index bytes = (count * Index{sizeof(T)} - skipped) / kPage * kPage;
  if (bytes > 0) madvise(reinterpret_cast<char*>(data) + skipped, bytes, MADV_HUGEPAGE);
#endif
}

}  // namespace kernelmodes
