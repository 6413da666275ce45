// A region is a mapping as JavaScript holds it. JavaScript never sees an address.
#include "region.h"

#include <linux/magic.h>
#include <sys/stat.h>
#include <sys/vfs.h>

#include <cstring>

#include "args.h"
#include "copy.h"
#include "descriptor.h"
#include "handle.h"
#include "task.h"
#include "thread.h"

namespace videobuf {
namespace {

constexpr int64_t kMaxSize = int64_t{1} << 30;

struct Region {
  void LetGo() { mapping.reset(); }
  // A mapping keeps its file open, so releasing it may be the last close.
  void Abandon() {
    if (of_device) ReleaseOffLoop(std::move(mapping));
  }

  std::shared_ptr<Mapping> mapping;
  int error = 0;
  bool of_device = false;
};

Region Map(int fd, off_t offset, size_t size) {
  Region region;
  region.of_device = fd >= 0;
  region.mapping = Mapping::Create(fd, offset, size, region.error);
  return region;
}

Napi::Value ToRegion(Napi::Env env, Region region) {
  if (!region.mapping) return ToNumber(env, region.error);
  return Handle<Region>::Wrap(env, std::make_unique<Region>(std::move(region)));
}

size_t SizeArg(Napi::Value value) { return IntegerArg(value, "size", 1, kMaxSize); }

// The part of a mapping named by an offset and a length.
Bytes PartArg(const Mapping& mapping, Napi::Value offset_value, Napi::Value length_value) {
  const auto size = static_cast<int64_t>(mapping.size());
  const int64_t offset = IntegerArg(offset_value, "offset", 0, size);
  const int64_t length = IntegerArg(length_value, "length", 0, size - offset);
  return {mapping.data() + offset, static_cast<size_t>(length)};
}

Napi::Value Allocate(const Napi::CallbackInfo& info) {
  return ToRegion(info.Env(), Map(-1, 0, SizeArg(info[0])));
}

// Only devices and DMA buffers are mapped: touching a file that has shrunk raises SIGBUS.
Napi::Value MapDevice(const Napi::CallbackInfo& info) {
  const auto offset = static_cast<off_t>(Uint32Arg(info[1], "offset"));
  return OffLoop(
      info.Env(),
      [file = FileArg(info[0]), offset, size = SizeArg(info[2])] {
        struct stat status {};
        const bool device = fstat(file->fd(), &status) == 0 && S_ISCHR(status.st_mode);
        return device ? Map(file->fd(), offset, size) : Region{nullptr, -ENODEV};
      },
      ToRegion);
}

ssize_t DmaBufSize(const File& file) {
  struct statfs system {};
  if (fstatfs(file.fd(), &system) != 0 || system.f_type != DMA_BUF_MAGIC) return -EINVAL;
  const off_t size = lseek(file.fd(), 0, SEEK_END);
  return size > 0 && size <= kMaxSize ? static_cast<ssize_t>(size) : -EINVAL;
}

Napi::Value SizeOfDmaBuf(const Napi::CallbackInfo& info) {
  return ToNumber(info.Env(), DmaBufSize(*FileArg(info[0])));
}

Napi::Value MapDmaBuf(const Napi::CallbackInfo& info) {
  const File& file = *FileArg(info[0]);
  const ssize_t size = DmaBufSize(file);
  return size < 0 ? ToNumber(info.Env(), size) : ToRegion(info.Env(), Map(file.fd(), 0, size));
}

// Returns undefined where the runtime refuses external buffers.
Napi::Value View(const Napi::CallbackInfo& info) {
  Mapping& mapping = *MappingArg(info[0]);
  const Bytes part = PartArg(mapping, info[1], info[2]);
  mapping.Expose();
  napi_value view = nullptr;
  const napi_status status =
      napi_create_external_buffer(info.Env(), part.size, part.data, nullptr, nullptr, &view);
  if (status == napi_no_external_buffers_allowed) return info.Env().Undefined();
  if (status != napi_ok) throw Napi::Error::New(info.Env());
  return {info.Env(), view};
}

// Detaching any other ArrayBuffer could free memory under a reader, so only the region's own are.
void Revoke(const Napi::CallbackInfo& info) {
  const Mapping& mapping = *MappingArg(info[0]);
  void* data = nullptr;
  if (napi_get_arraybuffer_info(info.Env(), info[1], &data, nullptr) != napi_ok) {
    throw Napi::TypeError::New(info.Env(), "view must be an ArrayBuffer");
  }
  const uintptr_t distance =
      reinterpret_cast<uintptr_t>(data) - reinterpret_cast<uintptr_t>(mapping.data());
  if (distance < mapping.size()) napi_detach_arraybuffer(info.Env(), info[1]);
}

// (region, offset, length, bytes, start)
template <bool kIntoRegion>
void Copy(const Napi::CallbackInfo& info) {
  const Bytes part = PartArg(*MappingArg(info[0]), info[1], info[2]);
  const Bytes bytes = BytesArg(info[3], "bytes");
  const int64_t room = static_cast<int64_t>(bytes.size) - static_cast<int64_t>(part.size);
  const int64_t start = IntegerArg(info[4], "start", 0, room);
  if (part.size == 0) return;
  if (kIntoRegion) {
    std::memmove(part.data, bytes.data + start, part.size);
  } else {
    CopyToFresh(bytes.data + start, part.data, part.size);
  }
}

// (descriptor, region, offset, length): read(2) or write(2), off the loop.
template <bool kWrite>
Napi::Value Transfer(const Napi::CallbackInfo& info) {
  const std::shared_ptr<Mapping>& mapping = MappingArg(info[1]);
  auto work = [file = FileArg(info[0]), mapping, part = PartArg(*mapping, info[2], info[3])] {
    return Retry([&] {
      return kWrite ? write(file->fd(), part.data, part.size)
                    : read(file->fd(), part.data, part.size);
    });
  };
  return OffLoop(info.Env(), std::move(work), ToNumber);
}

Napi::Value DetachFromDevice(const Napi::CallbackInfo& info) {
  return ToNumber(info.Env(), MappingArg(info[0])->DetachFromDevice());
}

void Retire(const Napi::CallbackInfo& info) { Handle<Region>::Unwrap(info[0], "region").LetGo(); }

}  // namespace

const std::shared_ptr<Mapping>& MappingArg(Napi::Value value) {
  const std::shared_ptr<Mapping>& mapping = Handle<Region>::Unwrap(value, "region").mapping;
  if (!mapping) throw Napi::TypeError::New(value.Env(), "the region is retired");
  return mapping;
}

void InitRegions(Napi::Env env, Napi::Object exports) {
  exports.Set("pageSize", ToNumber(env, sysconf(_SC_PAGESIZE)));
  exports.Set("allocate", Napi::Function::New(env, Allocate));
  exports.Set("mapDevice", Napi::Function::New(env, MapDevice));
  exports.Set("dmaBufSize", Napi::Function::New(env, SizeOfDmaBuf));
  exports.Set("mapDmaBuf", Napi::Function::New(env, MapDmaBuf));
  exports.Set("view", Napi::Function::New<View>(env));
  exports.Set("revoke", Napi::Function::New<Revoke>(env));
  exports.Set("copyOut", Napi::Function::New<Copy<false>>(env));
  exports.Set("copyIn", Napi::Function::New<Copy<true>>(env));
  exports.Set("read", Napi::Function::New<Transfer<false>>(env));
  exports.Set("write", Napi::Function::New<Transfer<true>>(env));
  exports.Set("detachFromDevice", Napi::Function::New(env, DetachFromDevice));
  exports.Set("retire", Napi::Function::New(env, Retire));
}

}  // namespace videobuf
