#pragma once

#include <linux/videodev2.h>

#include <algorithm>
#include <cstring>
#include <memory>
#include <vector>

#include "file.h"
#include "mapping.h"

namespace videobuf {

// An ioctl that takes a v4l2_buffer, with all that it points to, so that any thread can issue it.
struct BufferCall {
  bool multiplanar() const { return V4L2_TYPE_IS_MULTIPLANAR(buffer.type); }

  // Makes room for so many planes, if the buffer is multi-planar.
  void ClearPlanes(uint32_t count) {
    if (!multiplanar()) return;
    buffer.length = std::min<uint32_t>(count, VIDEO_MAX_PLANES);
    std::memset(planes, 0, sizeof(planes));
  }

  // Returns 0 or the negated errno.
  int Run(const File& file) {
    if (multiplanar()) buffer.m.planes = planes;
    return std::min(file.Ioctl(request, &buffer), 0);
  }

  unsigned long request = 0;
  v4l2_buffer buffer{};
  // Initialised only for a multi-planar buffer, since clearing them costs more than the rest of a
  // call.
  v4l2_plane planes[VIDEO_MAX_PLANES];
  // The pages of a USERPTR buffer, while the call waits for its turn.
  std::vector<std::shared_ptr<Mapping>> memory;
};

}  // namespace videobuf
