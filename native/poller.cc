#include "poller.h"

#include <sys/epoll.h>

#include <atomic>
#include <cerrno>
#include <cstdlib>
#include <cstring>
#include <ctime>

#include "file.h"
#include "poll/pollers.h"

namespace videobuf {
namespace {

std::atomic<bool> waits_on_thread{false};

// libuv aborts the process if epoll refuses a descriptor.
int CheckPollable(int fd) {
  const int epoll_fd = epoll_create1(EPOLL_CLOEXEC);
  if (epoll_fd < 0) return -errno;
  const File epoll(epoll_fd);
  epoll_event no_events{};
  return epoll_ctl(epoll_fd, EPOLL_CTL_ADD, fd, &no_events) == 0 ? 0 : -errno;
}

// Bun and Deno claim a version of libuv and give a loop, but uv_poll ends the process there. So it
// cannot be tried, and they are known by name.
bool HasUvPoll(Napi::Env env) {
  // NOLINTNEXTLINE(concurrency-mt-unsafe): it is read once, as the addon is loaded
  const char* chosen = std::getenv("VIDEOBUF_POLLER");
  if (chosen != nullptr && std::strcmp(chosen, "thread") == 0) return false;
  Napi::Value found = env.Global();
  for (const char* name : {"process", "versions"}) {
    found = found.As<Napi::Object>().Get(name);
    if (!found.IsObject()) return false;
  }
  const auto versions = found.As<Napi::Object>();
  return !versions.Has("bun") && !versions.Has("deno");
}

// Microseconds on the clock with which drivers stamp their buffers and events.
Napi::Value MonotonicTime(const Napi::CallbackInfo& info) {
  timespec time{};
  clock_gettime(CLOCK_MONOTONIC, &time);
  const int64_t microseconds = int64_t{time.tv_sec} * 1000000 + time.tv_nsec / 1000;
  return Napi::Number::New(info.Env(), static_cast<double>(microseconds));
}

}  // namespace

std::shared_ptr<Poller> Poller::Create(napi_env env, int fd, int& error) {
  error = CheckPollable(fd);
  if (error != 0) return nullptr;
  return waits_on_thread ? CreateThreadPoller(env, fd, error) : CreateLoopPoller(env, fd, error);
}

std::shared_ptr<Poller> Poller::Create(napi_env env, std::shared_ptr<DeviceThread> thread,
                                       int& error) {
  std::shared_ptr<Poller> poller = Create(env, thread->signal_fd(), error);
  if (poller) poller->thread_ = std::move(thread);
  return poller;
}

int Poller::Watch(int events, napi_value listener) {
  if (closed_) return -EBADF;
  Stop();
  if (napi_create_reference(env_, listener, 0, &listener_) != napi_ok) return -ENOMEM;
  if (thread_) thread_->Want(events);
  return Arm(thread_ ? UV_READABLE : events);
}

void Poller::Stop() {
  if (listener_ == nullptr) return;
  Disarm();
  if (thread_) thread_->Want(0);
  napi_delete_reference(env_, listener_);
  listener_ = nullptr;
}

void Poller::Close() {
  if (closed_) return;
  Stop();
  closed_ = true;
  Release();
  thread_.reset();
}

void Poller::Report(int events, bool last) {
  if (thread_ && events > 0) events = thread_->TakeEvents();
  napi_env env = env_;
  napi_handle_scope scope = nullptr;
  if (napi_open_handle_scope(env, &scope) != napi_ok) return;
  napi_value listener = nullptr;
  napi_value argument = nullptr;
  if (napi_get_reference_value(env, listener_, &listener) != napi_ok || listener == nullptr) {
    Stop();
  } else if (napi_create_int32(env, events, &argument) == napi_ok) {
    if (last || events < 0) Stop();
    napi_value result = nullptr;
    if (napi_make_callback(env, nullptr, listener, listener, 1, &argument, &result) != napi_ok) {
      bool pending = false;
      napi_value exception = nullptr;
      napi_is_exception_pending(env, &pending);
      if (!pending) {
        Stop();  // JavaScript can no longer run, and the descriptor would stay ready.
      } else if (napi_get_and_clear_last_exception(env, &exception) == napi_ok) {
        napi_fatal_exception(env, exception);
      }
    }
  }
  napi_close_handle_scope(env, scope);
}

void InitPollers(Napi::Env env, Napi::Object exports) {
  // The first to load the addon decides for the process.
  static const bool on_thread = !HasUvPoll(env);
  waits_on_thread = on_thread;
  exports.Set("waitsOnThread", on_thread);
  exports.Set("monotonicTime", Napi::Function::New(env, MonotonicTime));
}

}  // namespace videobuf
