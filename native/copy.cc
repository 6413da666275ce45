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

void PreferHugePages(uint8_t* memory, size_t size) {
  constexpr size_t kHugePage = size_t{2} << 20;
  if (size < 4 * kHugePage) return;
  const size_t before = -reinterpret_cast<uintptr_t>(memory) % kHugePage;
  // It is only advice, which a kernel without huge pages refuses.
  madvise(memory + before, (size - before) / kHugePage * kHugePage, MADV_HUGEPAGE);
}

void CopyToFresh(uint8_t* target, const uint8_t* source, size_t size) {
  size_t done = 0;
  const auto from = reinterpret_cast<uintptr_t>(source);
  const auto to = reinterpret_cast<uintptr_t>(target);
  if (size >= kLargeCopy && (from > to ? from - to : to - from) >= size)
    done = Stream(target, source, size);
  std::memmove(target + done, source + done, size - done);
}

}  // namespace videobuf
