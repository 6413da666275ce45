#include "copy.h"

#include <malloc.h>
#include <sys/mman.h>

#include <atomic>
#include <cstdlib>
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

// V8 frees dead frames some tens of megabytes at a time. glibc would return that memory to the
// kernel, and every new frame would then fault its pages in again, which costs more than the copy.
// glibc keeps up to twice the largest block that it has seen freed, of at most 32 MiB, so this
// allocates and frees one such block.
void KeepFreedFramesMapped() {
#ifdef __GLIBC__
  static std::atomic<bool> done{false};
  if (done.exchange(true)) return;
  void* volatile block = std::malloc((size_t{32} << 20) - (size_t{128} << 10));
  std::free(block);
#endif
}

// V8 frees about five pictures of 2160p at a time.
void KeepFreedPicturesMapped([[maybe_unused]] size_t size) {
#ifdef __GLIBC__
  constexpr size_t kLargestInHeap = size_t{32} << 20;
  static std::atomic<bool> done{false};
  if (size < kLargestInHeap / 2 || size > kLargestInHeap || done.exchange(true)) return;
  // NOLINTBEGIN(concurrency-mt-unsafe): mallopt takes the heap's lock
  if (std::getenv("MALLOC_TRIM_THRESHOLD_") != nullptr || std::getenv("GLIBC_TUNABLES") != nullptr)
    return;
  // Setting either stops glibc from adapting the other. A 32-bit system refuses the first.
  if (mallopt(M_MMAP_THRESHOLD, kLargestInHeap) == 1) mallopt(M_TRIM_THRESHOLD, 6 * kLargestInHeap);
    // NOLINTEND(concurrency-mt-unsafe)
#endif
}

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
  if (size >= kLargeCopy && (from > to ? from - to : to - from) >= size) {
    KeepFreedFramesMapped();
    done = Stream(target, source, size);
  }
  std::memmove(target + done, source + done, size - done);
}

}  // namespace videobuf
