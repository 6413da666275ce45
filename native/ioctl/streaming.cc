// The ioctls that take a v4l2_buffer. They run for every frame, so their argument and result pass
// through one Float64Array instead of an object. lib/kernel/queue/buffer-slots.ts has the same
// order.
#include "ioctl/streaming.h"

#include <linux/videodev2.h>

#include <iterator>
#include <utility>

#include "args.h"
#include "descriptor.h"
#include "ioctl/buffer-call.h"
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

// The arguments from this one on are regions, one for each plane of a USERPTR buffer.
constexpr size_t kFirstRegion = 3;

bool Submits(const BufferCall& call) {
  return call.request == VIDIOC_QBUF || call.request == VIDIOC_PREPARE_BUF;
}

void PackCall(const Napi::CallbackInfo& info, const Slots& slots, BufferCall& call) {
  const auto mapping = [&](size_t plane) -> const Mapping* {
    const size_t position = kFirstRegion + plane;
    return position < info.Length() ? MappingArg(info[position]).get() : nullptr;
  };
  v4l2_buffer& buffer = call.buffer;
  buffer.type = Unsigned(slots.type);
  buffer.memory = Unsigned(slots.memory);
  buffer.index = Unsigned(slots.index);
  call.ClearPlanes(Unsigned(slots.plane_count));
  if (!Submits(call)) return;

  buffer.flags = Unsigned(slots.flags);
  buffer.field = Unsigned(slots.field);
  if ((buffer.flags & V4L2_BUF_FLAG_REQUEST_FD) != 0) {
    buffer.request_fd = static_cast<int32_t>(Unsigned(slots.request_fd));
  }
  PackTime(slots, buffer);
  if (!call.multiplanar()) return PackPlane(slots.planes[0], buffer.memory, mapping(0), buffer);
  for (uint32_t index = 0; index < buffer.length; index++) {
    PackPlane(slots.planes[index], buffer.memory, mapping(index), call.planes[index]);
    call.planes[index].data_offset = Unsigned(slots.planes[index].data_offset);
  }
}

void UnpackCall(const BufferCall& call, Slots& slots) {
  const v4l2_buffer& buffer = call.buffer;
  slots.index = buffer.index;
  slots.flags = buffer.flags;
  slots.field = buffer.field;
  slots.sequence = buffer.sequence;
  UnpackTime(buffer, slots);
  UnpackPlanes(buffer, call.multiplanar() ? call.planes : nullptr, slots);
}

int SubmitToThread(const Napi::CallbackInfo& info, Descriptor& descriptor, BufferCall call) {
  for (size_t position = kFirstRegion; position < info.Length(); position++) {
    call.memory.push_back(MappingArg(info[position]));
  }
  int error = 0;
  DeviceThread* thread = descriptor.Thread(error);
  if (thread == nullptr) return error;
  descriptor.has_submitted = true;
  thread->Submit(std::move(call));
  return 0;
}

// (descriptor, operation, slots, ...regions)
// Nothing here can run JavaScript, so the arguments stay valid throughout.
Napi::Value BufferIoctl(const Napi::CallbackInfo& info) {
  Descriptor& descriptor = OpenDescriptorArg(info[0]);
  BufferCall call;
  call.request = kRequests[IntegerArg(info[1], "operation", 0, std::size(kRequests) - 1)];
  Slots& slots = SlotsArg(info[2]);
  PackCall(info, slots, call);
  if (descriptor.threaded && Submits(call)) {
    return ToNumber(info.Env(), SubmitToThread(info, descriptor, std::move(call)));
  }
  const bool from_thread = descriptor.thread && call.request == VIDIOC_DQBUF;
  const int result = from_thread ? descriptor.thread->TakeBuffer(call) : call.Run(*descriptor.file);
  if (result == 0) UnpackCall(call, slots);
  return ToNumber(info.Env(), result);
}

// (descriptor)
Napi::Value StartDequeuing(const Napi::CallbackInfo& info) {
  int error = 0;
  if (DeviceThread* thread = OpenDescriptorArg(info[0]).Thread(error)) thread->StartDequeuing();
  return ToNumber(info.Env(), error);
}

// (descriptor)
void ResetStream(const Napi::CallbackInfo& info) {
  if (const auto& thread = OpenDescriptorArg(info[0]).thread) thread->Reset();
}

// (descriptor)
Napi::Value SubmitError(const Napi::CallbackInfo& info) {
  const auto& thread = OpenDescriptorArg(info[0]).thread;
  const DeviceThread::SubmitError submit_error =
      thread ? thread->submit_error() : DeviceThread::SubmitError{};
  if (submit_error.error == 0) return info.Env().Undefined();
  Napi::Object result = Napi::Object::New(info.Env());
  result.Set("errno", submit_error.error);
  result.Set("ioctl", submit_error.request == VIDIOC_QBUF ? "VIDIOC_QBUF" : "VIDIOC_PREPARE_BUF");
  return result;
}

}  // namespace

void InitStreaming(Napi::Env env, Napi::Object exports) {
  exports.Set("bufferIoctl", Napi::Function::New<BufferIoctl>(env));
  exports.Set("startDequeuing", Napi::Function::New(env, StartDequeuing));
  exports.Set("resetStream", Napi::Function::New(env, ResetStream));
  exports.Set("submitError", Napi::Function::New(env, SubmitError));
}

}  // namespace videobuf
