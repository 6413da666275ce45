// What newer kernels added, declared here so that the addon builds with the headers of Linux 5.4.
// Whether the running kernel has each is found out at run time.
#pragma once

#include <linux/videodev2.h>
#include <sys/ioctl.h>

#include <cstdint>

namespace videobuf::compat {

// v4l2_fmtdesc with `mbus_code` (Linux 5.8).
struct FormatEntry {
  uint32_t index;
  uint32_t type;
  uint32_t flags;
  uint8_t description[32];
  uint32_t pixelformat;
  uint32_t mbus_code;
  uint32_t reserved[3];
};
static_assert(sizeof(FormatEntry) == sizeof(v4l2_fmtdesc));

// v4l2_requestbuffers with `flags` (Linux 5.16).
struct RequestBuffers {
  uint32_t count;
  uint32_t type;
  uint32_t memory;
  uint32_t capabilities;
  uint8_t flags;
  uint8_t reserved[3];
};
static_assert(sizeof(RequestBuffers) == sizeof(v4l2_requestbuffers));

// v4l2_create_buffers with `flags` (Linux 5.16) and `max_num_buffers` (6.8).
struct CreateBuffers {
  uint32_t index;
  uint32_t count;
  uint32_t memory;
  v4l2_format format;
  uint32_t capabilities;
  uint32_t flags;
  uint32_t max_num_buffers;
  uint32_t reserved[5];
};
static_assert(sizeof(CreateBuffers) == sizeof(v4l2_create_buffers));

// VIDIOC_REMOVE_BUFS (Linux 6.10).
struct RemoveBuffers {
  uint32_t index;
  uint32_t count;
  uint32_t type;
  uint32_t reserved[13];
};
constexpr unsigned long kRemoveBuffers = _IOWR('V', 104, RemoveBuffers);

// DMA_HEAP_IOCTL_ALLOC (Linux 5.6).
struct HeapAllocation {
  uint64_t len;
  uint32_t fd;
  uint32_t fd_flags;
  uint64_t heap_flags;
};
constexpr unsigned long kHeapAllocate = _IOWR('H', 0, HeapAllocation);

}  // namespace videobuf::compat
