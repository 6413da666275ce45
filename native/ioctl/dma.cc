// DMA buffers: making them, and bracketing the CPU's access to them.
#include <fcntl.h>
#include <linux/dma-buf.h>
#include <linux/udmabuf.h>
#include <sys/mman.h>

#include "compat.h"
#include "ioctl/call.h"

namespace videobuf {
namespace {

void DescribeSync(Fields& f, dma_buf_sync& sync) {
  sync.flags = f.Number("flags", static_cast<uint32_t>(sync.flags));
}

class Allocation : public OpeningCall {
 protected:
  void DescribeArgument(Fields& f) override { size_ = f.Number("size", size_); }
  uint32_t size_ = 0;
};

class FromHeap : public Allocation {
  int Open(const File& heap) override {
    compat::HeapAllocation allocation{size_, 0, O_RDWR | O_CLOEXEC, 0};
    const int result = heap.Ioctl(compat::kHeapAllocate, &allocation);
    return result < 0 ? result : static_cast<int>(allocation.fd);
  }
};

// udmabuf wraps the pages of a memory file that cannot shrink.
class FromMemoryFile : public Allocation {
  int Open(const File& udmabuf) override {
    const int fd = memfd_create("videobuf", MFD_ALLOW_SEALING | MFD_CLOEXEC);
    if (fd < 0) return -errno;
    const File pages(fd);
    if (ftruncate(fd, size_) != 0 || fcntl(fd, F_ADD_SEALS, F_SEAL_SHRINK) != 0) return -errno;
    udmabuf_create creation{static_cast<uint32_t>(fd), UDMABUF_FLAGS_CLOEXEC, 0, size_};
    const int result = udmabuf.Ioctl(UDMABUF_CREATE, &creation);
    return result == 0 ? -ENOTTY : result;
  }
};

}  // namespace

void AddDmaIoctls(IoctlTable& table) {
  PLAIN_IOCTL(table, DMA_BUF_IOCTL_SYNC, DescribeSync);
  table.Add<FromHeap>("DMA_HEAP_IOCTL_ALLOC");
  table.Add<FromMemoryFile>("UDMABUF_CREATE");
}

}  // namespace videobuf
