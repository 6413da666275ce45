#include <fcntl.h>
#include <sys/eventfd.h>

#include <algorithm>
#include <cerrno>

#include "file.h"
#include "poll/pollers.h"

namespace videobuf {
namespace {

class LoopPoller final : public Poller, public std::enable_shared_from_this<LoopPoller> {
 public:
  explicit LoopPoller(napi_env env) : Poller(env) {}

  int Open(int fd) {
    uv_loop_t* loop = nullptr;
    if (napi_get_uv_event_loop(env(), &loop) != napi_ok) return -EINVAL;
    // uv_poll_init tries its descriptor for reading, and videobuf2 answers that by starting a
    // read() stream, which makes the device busy. So it is shown a stand-in, which the device then
    // replaces.
    const int stand_in = eventfd(0, EFD_CLOEXEC);
    if (stand_in < 0) return -errno;
    duplicate_ = std::make_unique<File>(stand_in);
    if (const int error = uv_poll_init(loop, &poll_, stand_in); error != 0) return error;
    self_ = shared_from_this();
    poll_.data = this;
    uv_unref(reinterpret_cast<uv_handle_t*>(&poll_));
    // Node aborts if a worker's loop ends with a handle open; this hook makes it wait for ours.
    napi_add_async_cleanup_hook(
        env(),
        [](napi_async_cleanup_hook_handle /*hook*/, void* self) {
          static_cast<LoopPoller*>(self)->Close();
        },
        this, &hook_);
    const ssize_t result = Retry([&] { return dup3(fd, stand_in, O_CLOEXEC); });
    if (result < 0) Close();
    return static_cast<int>(std::min<ssize_t>(0, result));
  }

 private:
  int Arm(int events) override { return uv_poll_start(&poll_, events, OnReady); }
  void Disarm() override { uv_poll_stop(&poll_); }

  void Release() override {
    uv_close(reinterpret_cast<uv_handle_t*>(&poll_), OnClosed);
    duplicate_.reset();
  }

  static void OnReady(uv_poll_t* poll, int status, int events) {
    static_cast<LoopPoller*>(poll->data)->Report(status < 0 ? status : events, false);
  }

  static void OnClosed(uv_handle_t* handle) {
    const auto poller = std::move(static_cast<LoopPoller*>(handle->data)->self_);
    if (poller->hook_ != nullptr) napi_remove_async_cleanup_hook(poller->hook_);
  }

  std::unique_ptr<File> duplicate_;
  uv_poll_t poll_{};
  napi_async_cleanup_hook_handle hook_ = nullptr;
  // libuv uses `poll_` until its close callback, whoever else has let go.
  std::shared_ptr<LoopPoller> self_;
};

}  // namespace

std::shared_ptr<Poller> CreateLoopPoller(napi_env env, int fd, int& error) {
  const auto poller = std::make_shared<LoopPoller>(env);
  error = poller->Open(fd);
  return error == 0 ? poller : nullptr;
}

}  // namespace videobuf
