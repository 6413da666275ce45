#include "descriptor.h"

#include <fcntl.h>
#include <poll.h>

#include <climits>
#include <utility>

#include "args.h"
#include "handle.h"
#include "libcamera.h"
#include "task.h"
#include "thread.h"

namespace videobuf {
namespace {

Descriptor& DescriptorArg(Napi::Value value) {
  return Handle<Descriptor>::Unwrap(value, "descriptor");
}

Napi::Value Open(const Napi::CallbackInfo& info) {
  const int flags = (info[1].ToBoolean() ? O_RDWR : O_RDONLY) | O_NONBLOCK | O_CLOEXEC | O_NOCTTY;
  return OffLoop(
      info.Env(),
      [path = StringArg(info[0], "path"), flags] {
        if (HasLibcameraLayer()) return OpenThroughLibcamera(path, flags);
        return Opened::From(Retry([&] { return open(path.c_str(), flags); }));
      },
      ToDescriptor);
}

Napi::Value LockHolder(const Napi::CallbackInfo& info) {
  return OffLoop(
      info.Env(), [path = StringArg(info[0], "path")] { return LibcameraLockHolder(path); },
      ToNumber);
}

Napi::Value Duplicate(const Napi::CallbackInfo& info) {
  const auto fd = static_cast<int>(IntegerArg(info[0], "fd", 0, INT_MAX));
  return ToDescriptor(info.Env(),
                      Opened::From(Retry([&] { return fcntl(fd, F_DUPFD_CLOEXEC, 0); })));
}

Napi::Value Number(const Napi::CallbackInfo& info) {
  return ToNumber(info.Env(), FileArg(info[0])->fd());
}

Napi::Value Close(const Napi::CallbackInfo& info) {
  return OffLoop(
      info.Env(),
      [file = DescriptorArg(info[0]).Take()]() mutable {
        file.reset();
        return 0;
      },
      ToNumber);
}

void CloseSync(const Napi::CallbackInfo& info) { DescriptorArg(info[0]).LetGo(); }

void UseThread(const Napi::CallbackInfo& info) {
  Descriptor& descriptor = OpenDescriptorArg(info[0]);
  if (descriptor.poller && !descriptor.threaded) {
    throw Napi::TypeError::New(info.Env(), "the descriptor has been watched without a thread");
  }
  descriptor.threaded = true;
}

// Returns undefined, with no trip to the pool, if the descriptor's thread has never had a buffer.
Napi::Value Settle(const Napi::CallbackInfo& info) {
  const Descriptor& descriptor = OpenDescriptorArg(info[0]);
  if (!descriptor.has_submitted) return info.Env().Undefined();
  return OffLoop(
      info.Env(),
      [thread = descriptor.thread]() mutable {
        return static_cast<ssize_t>(std::exchange(thread, nullptr)->Settle());
      },
      ToNumber);
}

std::shared_ptr<Poller> CreatePoller(napi_env env, Descriptor& descriptor, int& error) {
  if (!descriptor.threaded) return Poller::Create(env, descriptor.file->fd(), error);
  if (descriptor.Thread(error) == nullptr) return nullptr;
  return Poller::Create(env, descriptor.thread, error);
}

Napi::Value Watch(const Napi::CallbackInfo& info) {
  Descriptor& descriptor = DescriptorArg(info[0]);
  const auto events = static_cast<int>(IntegerArg(info[1], "events", 0, INT_MAX));
  if ((events & ~(UV_READABLE | UV_WRITABLE | UV_PRIORITIZED)) != 0) {
    throw Napi::RangeError::New(info.Env(), "events has an unknown bit");
  }
  if (!info[2].IsFunction()) throw Napi::TypeError::New(info.Env(), "listener must be a function");
  int result = 0;
  if (events == 0) {
    if (descriptor.poller) descriptor.poller->Stop();
  } else {
    OpenDescriptorArg(info[0]);
    if (!descriptor.poller) descriptor.poller = CreatePoller(info.Env(), descriptor, result);
    if (descriptor.poller) result = descriptor.poller->Watch(events, info[2]);
  }
  return ToNumber(info.Env(), result);
}

// poll(2) without waiting.
Napi::Value PollNow(const Napi::CallbackInfo& info) {
  const auto events = static_cast<short>(IntegerArg(info[1], "events", 0, SHRT_MAX));
  pollfd entry{FileArg(info[0])->fd(), events, 0};
  const ssize_t result = Retry([&] { return poll(&entry, 1, 0); });
  return ToNumber(info.Env(), result < 0 ? result : entry.revents);
}

}  // namespace

std::shared_ptr<void> Descriptor::Take() {
  if (poller) poller->Close();
  if (!thread) return std::move(file);
  file.reset();
  return std::move(thread);
}

void Descriptor::Abandon() { ReleaseOffLoop(Take()); }

DeviceThread* Descriptor::Thread(int& error) {
  if (!thread) thread = DeviceThread::Start(file, error);
  return thread.get();
}

Opened Opened::From(ssize_t fd_or_error) {
  const auto number = static_cast<int>(fd_or_error);
  return number < 0 ? Opened{nullptr, number} : Opened{std::make_shared<File>(number), 0};
}

Napi::Value ToDescriptor(Napi::Env env, Opened opened) {
  if (!opened.file) return ToNumber(env, opened.error);
  return Handle<Descriptor>::Wrap(env, std::make_unique<Descriptor>(std::move(opened.file)));
}

Descriptor& OpenDescriptorArg(Napi::Value value) {
  Descriptor& descriptor = DescriptorArg(value);
  if (!descriptor.file) throw Napi::TypeError::New(value.Env(), "the descriptor is closed");
  return descriptor;
}

void InitDescriptors(Napi::Env env, Napi::Object exports) {
  exports.Set("libcameraLayer", HasLibcameraLayer());
  exports.Set("libcameraLockHolder", Napi::Function::New(env, LockHolder));
  exports.Set("open", Napi::Function::New(env, Open));
  exports.Set("duplicate", Napi::Function::New(env, Duplicate));
  exports.Set("descriptorNumber", Napi::Function::New(env, Number));
  exports.Set("close", Napi::Function::New(env, Close));
  exports.Set("closeSync", Napi::Function::New(env, CloseSync));
  exports.Set("useThread", Napi::Function::New(env, UseThread));
  exports.Set("settle", Napi::Function::New(env, Settle));
  exports.Set("watch", Napi::Function::New(env, Watch));
  exports.Set("pollNow", Napi::Function::New(env, PollNow));
}

}  // namespace videobuf
