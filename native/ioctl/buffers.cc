// Allocating, querying, exporting and removing buffers; starting and stopping a queue.
#include <fcntl.h>

#include "compat.h"
#include "ioctl/buffer-call.h"
#include "ioctl/call.h"
#include "ioctl/formats.h"

namespace videobuf {
namespace {

template <class Allocation>
void DescribeAllocation(Fields& f, Allocation& allocation) {
  NUMBER(f, allocation, count);
  NUMBER(f, allocation, memory);
  NUMBER(f, allocation, capabilities);
  NUMBER(f, allocation, flags);
}

void DescribeRequest(Fields& f, compat::RequestBuffers& request) {
  DescribeAllocation(f, request);
  NUMBER(f, request, type);
}

void DescribeCreation(Fields& f, compat::CreateBuffers& creation) {
  DescribeAllocation(f, creation);
  NUMBER(f, creation, index);
  NUMBER(f, creation, max_num_buffers);
  f.Nested("format", [&](Fields& format) { DescribeFormat(format, creation.format); });
}

void DescribeRemoval(Fields& f, compat::RemoveBuffers& removal) {
  NUMBER(f, removal, index);
  NUMBER(f, removal, count);
  NUMBER(f, removal, type);
}

// VIDIOC_QUERYBUF: returns the mmap offset of each plane, for single-planar and multi-planar
// queues.
class Query : public Call {
 public:
  explicit Query(unsigned long request) { call_.request = request; }

 private:
  void Describe(Fields& f) override {
    v4l2_buffer& buffer = call_.buffer;
    NUMBER(f, buffer, type);
    NUMBER(f, buffer, index);
    NUMBER(f, buffer, memory);
    NUMBER(f, buffer, flags);
    NUMBER(f, buffer, sequence);
    if (f.packing()) return call_.ClearPlanes(VIDEO_MAX_PLANES);
    const bool many = call_.multiplanar();
    f.List("planes", many ? buffer.length : 1, VIDEO_MAX_PLANES, [&](Fields& plane, uint32_t at) {
      plane.Number("length", many ? call_.planes[at].length : buffer.length);
      plane.Number("offset", many ? call_.planes[at].m.mem_offset : buffer.m.offset);
    });
  }

  int Run(const File& file) override { return call_.Run(file); }

  BufferCall call_;
};

class Export : public OpeningCall {
  void DescribeArgument(Fields& f) override {
    NUMBER(f, argument_, type);
    NUMBER(f, argument_, index);
    NUMBER(f, argument_, plane);
  }

  int Open(const File& file) override {
    argument_.flags = O_RDWR | O_CLOEXEC;
    const int result = file.Ioctl(VIDIOC_EXPBUF, &argument_);
    if (result < 0) return result;
    // Some drivers report success without making a descriptor, and 0 is not ours to close.
    return argument_.fd > 0 ? argument_.fd : -ENOTTY;
  }

  v4l2_exportbuffer argument_{};
};

}  // namespace

void AddBufferIoctls(IoctlTable& table) {
  PLAIN_IOCTL(table, VIDIOC_REQBUFS, DescribeRequest);
  PLAIN_IOCTL(table, VIDIOC_CREATE_BUFS, DescribeCreation);
  table.AddPlain("VIDIOC_REMOVE_BUFS", compat::kRemoveBuffers, DescribeRemoval);
  table.Add<Query>("VIDIOC_QUERYBUF", VIDIOC_QUERYBUF);
  table.Add<Query>("VIDIOC_PREPARE_BUF", VIDIOC_PREPARE_BUF);
  table.Add<Export>("VIDIOC_EXPBUF");
  PLAIN_IOCTL(table, VIDIOC_STREAMON, DescribeValue<uint32_t>);
  PLAIN_IOCTL(table, VIDIOC_STREAMOFF, DescribeValue<uint32_t>);
}

}  // namespace videobuf
