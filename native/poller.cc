#include "poller.h"

#include <fcntl.h>
#include <sys/epoll.h>
#include <sys/eventfd.h>

#include <algorithm>
#include <cerrno>

namespace videobuf {
namespace {

// libuv aborts the process if epoll refuses a descriptor.
int CheckPollable(int fd) {
  const int epoll_fd = epoll_create1(EPOLL_CLOEXEC);
  if (epoll_fd < 0) return -errno;
  const File epoll(epoll_fd);
  epoll_event no_events{};
  return epoll_ctl(epoll_fd, EPOLL_CTL_ADD, fd, &no_events) == 0 ? 0 : -errno;
}

}  // namespace

std::shared_ptr<Poller> Poller::Create(napi_env env, int fd, int& error) {
  std::shared_ptr<Poller> poller(new Poller(env));
  uv_loop_t* loop = nullptr;
  error = napi_get_uv_event_loop(env, &loop) == napi_ok ? CheckPollable(fd) : -EINVAL;
  if (error != 0) return nullptr;
  // uv_poll_init tries its descriptor for reading, and videobuf2 answers that by starting a read()
  // stream, which makes the device busy. So it is shown a stand-in, which the device then replaces.
  const int stand_in = eventfd(0, EFD_CLOEXEC);
  if (stand_in < 0) {
    error = -errno;
    return nullptr;
  }
  poller->duplicate_ = std::make_unique<File>(stand_in);
  error = uv_poll_init(loop, &poller->poll_, stand_in);
  if (error != 0) return nullptr;
  poller->self_ = poller;
  poller->poll_.data = poller.get();
  uv_unref(reinterpret_cast<uv_handle_t*>(&poller->poll_));
  // Node aborts if a worker's loop ends with a handle open; this hook makes it wait for ours.
  napi_add_async_cleanup_hook(
      env,
      [](napi_async_cleanup_hook_handle /*hook*/, void* self) {
        static_cast<Poller*>(self)->Close();
      },
      poller.get(), &poller->hook_);
  error =
      static_cast<int>(std::min<ssize_t>(0, Retry([&] { return dup3(fd, stand_in, O_CLOEXEC); })));
  if (error == 0) return poller;
  poller->Close();
  return nullptr;
}

int Poller::Watch(int events, napi_value listener) {
  if (closing_) return -EBADF;
  Stop();
  if (napi_create_reference(env_, listener, 0, &listener_) != napi_ok) return -ENOMEM;
  return uv_poll_start(&poll_, events, OnReady);
}

void Poller::Stop() {
  if (listener_ == nullptr) return;
  uv_poll_stop(&poll_);
  napi_delete_reference(env_, listener_);
  listener_ = nullptr;
}

void Poller::Close() {
  if (closing_) return;
  Stop();
  closing_ = true;
  uv_close(reinterpret_cast<uv_handle_t*>(&poll_), OnClosed);
  duplicate_.reset();
}

void Poller::OnClosed(uv_handle_t* handle) {
  const std::shared_ptr<Poller> poller = std::move(static_cast<Poller*>(handle->data)->self_);
  if (poller->hook_ != nullptr) napi_remove_async_cleanup_hook(poller->hook_);
}

void Poller::OnReady(uv_poll_t* poll, int status, int events) {
  auto* poller = static_cast<Poller*>(poll->data);
  napi_env env = poller->env_;
  napi_handle_scope scope = nullptr;
  if (napi_open_handle_scope(env, &scope) != napi_ok) return;
  napi_value listener = nullptr;
  napi_value argument = nullptr;
  if (napi_get_reference_value(env, poller->listener_, &listener) != napi_ok ||
      listener == nullptr) {
    poller->Stop();
  } else if (napi_create_int32(env, status < 0 ? status : events, &argument) == napi_ok) {
    if (status < 0) poller->Stop();
    if (napi_make_callback(env, nullptr, listener, listener, 1, &argument, nullptr) != napi_ok) {
      bool pending = false;
      napi_value exception = nullptr;
      napi_is_exception_pending(env, &pending);
      if (!pending) {
        poller->Stop();  // JavaScript can no longer run, and the descriptor would stay ready.
      } else if (napi_get_and_clear_last_exception(env, &exception) == napi_ok) {
        napi_fatal_exception(env, exception);
      }
    }
  }
  napi_close_handle_scope(env, scope);
}

}  // namespace videobuf
