// Memory for a picture on its way to or from the JPEG library.
#pragma once

#include <cstddef>
#include <cstdint>

namespace videobuf::jpeg {

// The most recently freed workspace is kept for the next picture. Otherwise malloc would give each
// pool thread its own memory, in small pages and never in the cache.
class Workspace {
 public:
  explicit Workspace(size_t size);
  ~Workspace();
  Workspace(const Workspace&) = delete;
  Workspace& operator=(const Workspace&) = delete;

  uint8_t* data() const;

 private:
  struct Block;
  Block* block_;
};

}  // namespace videobuf::jpeg
