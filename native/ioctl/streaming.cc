// The ioctls that take a v4l2_buffer. They run for every frame, so their argument and result pass
// through one Float64Array instead of an object. lib/kernel/queue/buffer-slots.ts has the same
// order.
#include "ioctl/streaming.h"

#include <linux/videodev2.h>

#include <cstring>
#include <iterator>

#include "args.h"
#include "descriptor.h"
#include "region.h"
#include "task.h"

namespace videobuf {
namespace {

constexpr unsigned long kRequests[] = {VIDIOC_QUERYBUF, VIDIOC_PREPARE_BUF, VIDIOC_QBUF,
                                       VIDIOC_DQBUF};

struct PlaneSlots {
  double bytes_used, length, location, data_offset;
};

struct Slots {
  double type, memory, index, flags, field, sequence, timestamp, request_fd, plane_count;
  double timecode[10];
  PlaneSlots planes[VIDEO_MAX_PLANES];
};

// Converting a double that does not fit is undefined, so anything out of range becomes the limit.
uint32_t Unsigned(double slot) {
  return slot >= 0 && slot <= UINT32_MAX ? static_cast<uint32_t>(slot) : UINT32_MAX;
}

Slots& SlotsArg(Napi::Value value) {
  napi_typedarray_type type = napi_int8_array;
  size_t length = 0;
  void* data = nullptr;
  if (napi_get_typedarray_info(value.Env(), value, &type, &length, &data, nullptr, nullptr) !=
          napi_ok ||
      type != napi_float64_array || length != sizeof(Slots) / sizeof(double)) {
    throw Napi::TypeError::New(value.Env(), "slots must be a Float64Array of the agreed length");
  }
  return *static_cast<Slots*>(data);
}

void PackTime(const Slots& slots, v4l2_buffer& buffer) {
  constexpr double kLatest = 9007199254740991.0;
  if (slots.timestamp > 0 && slots.timestamp <= kLatest) {
    const auto microseconds = static_cast<int64_t>(slots.timestamp);
    buffer.timestamp.tv_sec = static_cast<time_t>(microseconds / 1000000);
    buffer.timestamp.tv_usec = static_cast<suseconds_t>(microseconds % 1000000);
  }
  if ((buffer.flags & V4L2_BUF_FLAG_TIMECODE) == 0) return;
  v4l2_timecode& code = buffer.timecode;
  const double* slot = slots.timecode;
  code.type = Unsigned(*slot++);
  code.flags = Unsigned(*slot++);
  for (uint8_t* part : {&code.frames, &code.seconds, &code.minutes, &code.hours}) {
    *part = Unsigned(*slot++);
  }
  for (uint8_t& bits : code.userbits) bits = Unsigned(*slot++);
}

void UnpackTime(const v4l2_buffer& buffer, Slots& slots) {
  slots.timestamp = static_cast<double>(buffer.timestamp.tv_sec) * 1e6 +
                    static_cast<double>(buffer.timestamp.tv_usec);
  if ((buffer.flags & V4L2_BUF_FLAG_TIMECODE) == 0) return;
  const v4l2_timecode& code = buffer.timecode;
  double* slot = slots.timecode;
  *slot++ = code.type;
  *slot++ = code.flags;
  for (const uint8_t part : {code.frames, code.seconds, code.minutes, code.hours}) *slot++ = part;
  for (const uint8_t bits : code.userbits) *slot++ = bits;
}

// v4l2_plane and a single-planar v4l2_buffer name these members alike.
template <class Plane>
void PackPlane(const PlaneSlots& slots, uint32_t memory, const Mapping* mapping, Plane& plane) {
  plane.bytesused = Unsigned(slots.bytes_used);
  plane.length = Unsigned(slots.length);
  if (memory == V4L2_MEMORY_DMABUF) plane.m.fd = static_cast<int32_t>(Unsigned(slots.location));
  if (memory != V4L2_MEMORY_USERPTR) return;
  // The driver writes wherever this points, so it covers a region or nothing.
  const bool fits = mapping != nullptr && plane.length <= mapping->size();
  plane.m.userptr = fits ? reinterpret_cast<uintptr_t>(mapping->data()) : 0;
}

void UnpackPlanes(const v4l2_buffer& buffer, const v4l2_plane* planes, Slots& slots) {
  const auto unpack = [](uint32_t used, uint32_t length, uint32_t location, uint32_t offset) {
    return PlaneSlots{static_cast<double>(used), static_cast<double>(length),
                      static_cast<double>(location), static_cast<double>(offset)};
  };
  const bool mapped = buffer.memory == V4L2_MEMORY_MMAP;
  if (planes == nullptr) {
    slots.plane_count = 1;
    slots.planes[0] = unpack(buffer.bytesused, buffer.length, mapped ? buffer.m.offset : 0, 0);
    return;
  }
  const uint32_t count = std::min<uint32_t>(buffer.length, VIDEO_MAX_PLANES);
  slots.plane_count = count;
  for (uint32_t index = 0; index < count; index++) {
    const v4l2_plane& plane = planes[index];
    slots.planes[index] =
        unpack(plane.bytesused, plane.length, mapped ? plane.m.mem_offset : 0, plane.data_offset);
  }
}

// (descriptor, operation, slots, ...regions): one region for each plane of a USERPTR buffer.
// Nothing here can run JavaScript, so the arguments stay valid throughout.
Napi::Value BufferIoctl(const Napi::CallbackInfo& info) {
  constexpr size_t kFirstRegion = 3;
  const File& file = *FileArg(info[0]);
  const auto request = kRequests[IntegerArg(info[1], "operation", 0, std::size(kRequests) - 1)];
  Slots& slots = SlotsArg(info[2]);
  const auto mapping = [&](size_t plane) -> const Mapping* {
    const size_t position = kFirstRegion + plane;
    return position < info.Length() ? MappingArg(info[position]).get() : nullptr;
  };

  v4l2_buffer buffer{};
  buffer.type = Unsigned(slots.type);
  buffer.memory = Unsigned(slots.memory);
  buffer.index = Unsigned(slots.index);
  const bool submits = request == VIDIOC_QBUF || request == VIDIOC_PREPARE_BUF;
  if (submits) {
    buffer.flags = Unsigned(slots.flags);
    buffer.field = Unsigned(slots.field);
    if ((buffer.flags & V4L2_BUF_FLAG_REQUEST_FD) != 0) {
      buffer.request_fd = static_cast<int32_t>(Unsigned(slots.request_fd));
    }
    PackTime(slots, buffer);
  }

  v4l2_plane planes[VIDEO_MAX_PLANES];
  const bool multiplanar = V4L2_TYPE_IS_MULTIPLANAR(buffer.type);
  if (multiplanar) {
    buffer.length = std::min<uint32_t>(Unsigned(slots.plane_count), VIDEO_MAX_PLANES);
    buffer.m.planes = planes;
    std::memset(planes, 0, sizeof(planes));
    for (uint32_t index = 0; submits && index < buffer.length; index++) {
      PackPlane(slots.planes[index], buffer.memory, mapping(index), planes[index]);
      planes[index].data_offset = Unsigned(slots.planes[index].data_offset);
    }
  } else if (submits) {
    PackPlane(slots.planes[0], buffer.memory, mapping(0), buffer);
  }

  const int result = std::min(file.Ioctl(request, &buffer), 0);
  if (result == 0) {
    slots.index = buffer.index;
    slots.flags = buffer.flags;
    slots.field = buffer.field;
    slots.sequence = buffer.sequence;
    UnpackTime(buffer, slots);
    UnpackPlanes(buffer, multiplanar ? planes : nullptr, slots);
  }
  return ToNumber(info.Env(), result);
}

}  // namespace

void InitStreaming(Napi::Env env, Napi::Object exports) {
  exports.Set("bufferIoctl", Napi::Function::New<BufferIoctl>(env));
}

}  // namespace videobuf
