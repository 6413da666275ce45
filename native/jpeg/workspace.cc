#include "jpeg/workspace.h"

#include <sys/mman.h>

#include <atomic>
#include <memory>

#ifdef __SANITIZE_ADDRESS__
#include <sanitizer/asan_interface.h>
#endif

namespace videobuf::jpeg {
namespace {

constexpr size_t kHugePage = size_t{2} << 20;
// A 4K picture in RGBA.
constexpr size_t kMaxKept = size_t{32} << 20;

// A Workspace::Block. It is never destroyed, since the pool's threads may outlive the statics.
std::atomic<void*> spare{nullptr};

}  // namespace

struct Workspace::Block {
  explicit Block(size_t wanted) : size(wanted) {
    const bool is_large = wanted >= kHugePage / 2;
    if (is_large) size = (wanted + kHugePage - 1) / kHugePage * kHugePage;
    memory.reset(new uint8_t[is_large ? size + kHugePage : size]);
    data = memory.get();
    if (!is_large) return;
    data += -reinterpret_cast<uintptr_t>(data) % kHugePage;
    madvise(data, size, MADV_HUGEPAGE);
  }

  size_t size;
  std::unique_ptr<uint8_t[]> memory;
  uint8_t* data;
};

Workspace::Workspace(size_t size) : block_(static_cast<Block*>(spare.exchange(nullptr))) {
  if (block_ == nullptr || block_->size < size) {
    delete block_;
    block_ = new Block(size);
  }
#ifdef __SANITIZE_ADDRESS__
  ASAN_POISON_MEMORY_REGION(block_->data, block_->size);
  ASAN_UNPOISON_MEMORY_REGION(block_->data, size);
#endif
}

Workspace::~Workspace() {
  delete (block_->size > kMaxKept ? block_ : static_cast<Block*>(spare.exchange(block_)));
}

uint8_t* Workspace::data() const { return block_->data; }

}  // namespace videobuf::jpeg
