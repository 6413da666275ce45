#include "copy.h"

#include <sys/mman.h>

#include <cstring>

#ifdef __SSE2__
#include <emmintrin.h>
#endif

namespace videobuf {
namespace {

constexpr size_t kLargeCopy = size_t{1} << 20;

// Copies with non-temporal stores, which do not first fetch the target into the cache. Returns the
// bytes copied.
size_t Stream([[maybe_unused]] uint8_t* target, [[maybe_unused]] const uint8_t* source,
              [[maybe_unused]] size_t size) {
#ifdef __SSE2__
  constexpr size_t kLine = 64;
  size_t done = -reinterpret_cast<uintptr_t>(target) % kLine;
  std::memmove(target, source, done);
  for (; done + kLine <= size; done += kLine) {
    for (size_t at = done; at < done + kLine; at += sizeof(__m128i)) {
      _mm_stream_si128(reinterpret_cast<__m128i*>(target + at),
                       _mm_loadu_si128(reinterpret_cast<const __m128i*>(source + at)));
    }
  }
  _mm_sfence();
  return done;
#else
  return 0;
#endif
}

}  // namespace

void FaultIn(uint8_t* memory, size_t size) {
  // Whole pages of any size, and of the size that is usual for huge ones.
  constexpr size_t kPage = size_t{64} << 10;
  constexpr size_t kHugePage = size_t{2} << 20;
  // MADV_POPULATE_WRITE, from Linux 5.14.
  constexpr int kPopulate = 23;
  if (size < kLargeCopy) return;
  const auto advise = [&](size_t unit, int advice) {
    const size_t before = -reinterpret_cast<uintptr_t>(memory) % unit;
    // It is only advice, which a kernel may refuse.
    madvise(memory + before, (size - before) / unit * unit, advice);
  };
  // A heap grows upwards, so if the end has been used before, the rest has too.
  uint8_t* last = memory + size - kPage;
  unsigned char state = 0;
  if (mincore(last - reinterpret_cast<uintptr_t>(last) % kPage, 1, &state) != 0 || (state & 1) != 0)
    return;
  if (size >= 4 * kHugePage) advise(kHugePage, MADV_HUGEPAGE);
  advise(kPage, kPopulate);
}

void CopyToFresh(uint8_t* target, const uint8_t* source, size_t size) {
  size_t done = 0;
  const auto from = reinterpret_cast<uintptr_t>(source);
  const auto to = reinterpret_cast<uintptr_t>(target);
  if (size >= kLargeCopy && (from > to ? from - to : to - from) >= size) {
    FaultIn(target, size);
    done = Stream(target, source, size);
  }
  std::memmove(target + done, source + done, size - done);
}

}  // namespace videobuf
