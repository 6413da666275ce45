#include "mapping.h"

#include <sys/mman.h>
#include <unistd.h>

#include <cerrno>
#include <cstring>
#include <map>
#include <mutex>

namespace videobuf {
namespace {

constexpr int kReadWrite = PROT_READ | PROT_WRITE;
constexpr int kAnonymous = MAP_PRIVATE | MAP_ANONYMOUS;

// Sizes are rounded up to one of four steps for each doubling. That bounds the retired ranges by
// the most that were in use at once, and wastes at most a quarter of the address space.
size_t SpanFor(size_t size) {
  auto step = static_cast<size_t>(sysconf(_SC_PAGESIZE));
  while (step <= size / 8) step *= 2;
  return (size + step - 1) / step * step;
}

// Shared by all threads, and never destroyed: a worker may still be ending at exit.
class RetiredRanges {
 public:
  static RetiredRanges& Get() {
    static auto* ranges = new RetiredRanges();
    return *ranges;
  }

  uint8_t* Take(size_t span) {
    const std::lock_guard<std::mutex> lock(mutex_);
    const auto found = ranges_.find(span);
    return found == ranges_.end() ? nullptr : ranges_.extract(found).mapped();
  }

  void Give(size_t span, uint8_t* base) {
    const std::lock_guard<std::mutex> lock(mutex_);
    ranges_.emplace(span, base);
  }

 private:
  std::mutex mutex_;
  std::multimap<size_t, uint8_t*> ranges_;
};

bool Blank(void* base, size_t span) {
  return mmap(base, span, kReadWrite, kAnonymous | MAP_NORESERVE | MAP_FIXED, -1, 0) != MAP_FAILED;
}

}  // namespace

std::shared_ptr<Mapping> Mapping::Create(int fd, off_t offset, size_t size, int& error) {
  std::shared_ptr<Mapping> mapping(new Mapping(size, SpanFor(size)));
  mapping->base_ = RetiredRanges::Get().Take(mapping->span_);
  mapping->exposed_ = mapping->base_ != nullptr;
  if (mapping->base_ == nullptr) {
    void* range = mmap(nullptr, mapping->span_, kReadWrite, kAnonymous | MAP_NORESERVE, -1, 0);
    if (range == MAP_FAILED) {
      error = -errno;
      return nullptr;
    }
    mapping->base_ = static_cast<uint8_t*>(range);
  }
  // A driver that refuses a MAP_FIXED mapping leaves a hole where a late reader may be, so the
  // pages are mapped elsewhere and moved in.
  void* pages = mmap(nullptr, size, kReadWrite, fd < 0 ? kAnonymous : MAP_SHARED, fd, offset);
  error = pages == MAP_FAILED ? -errno : mapping->MoveIn(pages);
  if (error != 0) return nullptr;
  // A forked child must neither keep the device busy nor take pages from under the driver.
  madvise(mapping->base_, size, MADV_DONTFORK);
  return mapping;
}

int Mapping::MoveIn(void* pages) {
  if (mremap(pages, size_, size_, MREMAP_MAYMOVE | MREMAP_FIXED, base_) != MAP_FAILED) return 0;
  const int error = -errno;
  munmap(pages, size_);
  Blank(base_, span_);
  return error;
}

int Mapping::DetachFromDevice() {
  void* pages = mmap(nullptr, size_, kReadWrite, kAnonymous, -1, 0);
  if (pages == MAP_FAILED) return -errno;
  std::memcpy(pages, base_, size_);
  return MoveIn(pages);
}

Mapping::~Mapping() {
  if (base_ == nullptr) return;
  if (!exposed_) {
    munmap(base_, span_);
  } else if (Blank(base_, span_)) {
    RetiredRanges::Get().Give(span_, base_);
  }
}

}  // namespace videobuf
