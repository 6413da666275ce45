// Memory for a JPEG or a picture on its way through a codec.
#pragma once

#include <cstddef>
#include <cstdint>

namespace videobuf::jpeg {

// It comes from the kernel, and a few blocks are kept for the next picture. From malloc, it would
// be faulted in anew each time, or else stay with whichever thread had it. It starts on a page, and
// holds whatever it was last used for.
class Workspace {
 public:
  explicit Workspace(size_t size);
  ~Workspace();
  Workspace(const Workspace&) = delete;
  Workspace& operator=(const Workspace&) = delete;

  uint8_t* data() const { return block_.data; }

  struct Block {
    uint8_t* data;
    size_t size;
  };

 private:
  Block block_;
};

}  // namespace videobuf::jpeg
