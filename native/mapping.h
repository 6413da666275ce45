#pragma once

#include <sys/types.h>

#include <cstddef>
#include <cstdint>
#include <memory>

namespace videobuf {

// Page-aligned memory: a device's buffer, a DMA buffer, or plain pages.
//
// Once JavaScript has seen an address, zlib or sharp may read it on the thread pool at any later
// time, whatever has been detached. So such a range is never unmapped: it gets anonymous pages
// instead, which frees the device at once, and is kept for the next mapping of about that size.
class Mapping {
 public:
  // With an fd of -1 the pages are anonymous. Returns null and sets `error` on failure.
  static std::shared_ptr<Mapping> Create(int fd, off_t offset, size_t size, int& error);
  ~Mapping();
  Mapping(const Mapping&) = delete;
  Mapping& operator=(const Mapping&) = delete;

  uint8_t* data() const { return base_; }
  size_t size() const { return size_; }

  // Call before an address in it is given to JavaScript.
  void Expose() { exposed_ = true; }

  // Replaces the device's pages with a private copy, at the same address. Returns 0 or a negated
  // errno.
  int DetachFromDevice();

 private:
  Mapping(size_t size, size_t span) : size_(size), span_(span) {}
  int MoveIn(void* pages);

  uint8_t* base_ = nullptr;
  size_t size_;
  size_t span_;
  bool exposed_ = false;
};

}  // namespace videobuf
