#include "jpeg/workspace.h"

#include <sys/mman.h>

#include <algorithm>
#include <array>
#include <mutex>
#include <new>

// Its macros do nothing unless the build has AddressSanitizer.
#if __has_include(<sanitizer/asan_interface.h>)
#include <sanitizer/asan_interface.h>
#else
#define ASAN_POISON_MEMORY_REGION(data, size)
#define ASAN_UNPOISON_MEMORY_REGION(data, size)
#endif

namespace videobuf::jpeg {
namespace {

using Block = Workspace::Block;

// The largest size of a page.
constexpr size_t kPage = size_t{64} << 10;
constexpr size_t kHugePage = size_t{2} << 20;
// A 2160p picture in RGBA, and the JPEG and strips that it is made from.
constexpr size_t kMaxKeptBytes = size_t{40} << 20;
constexpr size_t kMaxKeptBlocks = 16;

// There is room to spare, as the next JPEG may be a little larger.
Block Map(size_t wanted) {
  const size_t unit = wanted >= kHugePage / 2 ? kHugePage : kPage;
  const size_t size = (wanted / unit + 1) * unit;
  void* data = mmap(nullptr, size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  if (data == MAP_FAILED) throw std::bad_alloc();
  // It is only advice, which a kernel without huge pages refuses.
  if (unit == kHugePage) madvise(data, size, MADV_HUGEPAGE);
  return {static_cast<uint8_t*>(data), size};
}

void Unmap(Block block) {
  ASAN_UNPOISON_MEMORY_REGION(block.data, block.size);
  munmap(block.data, block.size);
}

class Spares {
 public:
  // Gives the smallest that is large enough, but not one that a much larger picture may want.
  Block Take(size_t wanted) {
    const std::lock_guard<std::mutex> lock(mutex_);
    Block* end = blocks_.data() + count_;
    Block* best = end;
    for (Block* block = blocks_.data(); block < end; block++) {
      const bool fits = block->size > wanted && block->size / 4 <= wanted + kPage;
      if (fits && (best == end || block->size <= best->size)) best = block;
    }
    return best == end ? Block{} : Remove(best);
  }

  // The blocks that have been unused for longest make room for it.
  void Keep(Block block) {
    if (block.size > kMaxKeptBytes) return Unmap(block);
    const std::lock_guard<std::mutex> lock(mutex_);
    while (count_ == kMaxKeptBlocks || bytes_ + block.size > kMaxKeptBytes)
      Unmap(Remove(blocks_.data()));
    blocks_[count_++] = block;
    bytes_ += block.size;
  }

 private:
  Block Remove(Block* place) {
    const Block block = *place;
    std::copy(place + 1, blocks_.data() + count_--, place);
    bytes_ -= block.size;
    return block;
  }

  std::mutex mutex_;
  // From the least recently used on.
  std::array<Block, kMaxKeptBlocks> blocks_{};
  size_t count_ = 0;
  size_t bytes_ = 0;
};

// It has no destructor to run, which is as well: the pool's threads may outlive the statics.
Spares spares;
static_assert(std::is_trivially_destructible_v<Spares>);

}  // namespace

Workspace::Workspace(size_t size) : block_(spares.Take(size)) {
  if (block_.data == nullptr) block_ = Map(size);
  ASAN_POISON_MEMORY_REGION(block_.data, block_.size);
  ASAN_UNPOISON_MEMORY_REGION(block_.data, size);
}

Workspace::~Workspace() {
  ASAN_POISON_MEMORY_REGION(block_.data, block_.size);
  spares.Keep(block_);
}

}  // namespace videobuf::jpeg
