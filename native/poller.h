#pragma once

#include <napi.h>
#include <uv.h>

#include <memory>

#include "file.h"

namespace videobuf {

// Reports a descriptor's readiness to JavaScript from the environment's own loop. It never keeps
// the loop alive: whoever waits for the device does that.
class Poller {
 public:
  // Gives null and sets `error` if the descriptor cannot be polled.
  static std::shared_ptr<Poller> Create(napi_env env, int fd, int& error);

  // `events` are libuv's. The listener gets them too, or a negative number once, after which the
  // watch has stopped. It is held weakly, so that a device which has been dropped can be collected.
  // Gives 0 or a negated errno.
  int Watch(int events, napi_value listener);
  void Stop();
  // Must be called before the descriptor is closed.
  void Close();

 private:
  explicit Poller(napi_env env) : env_(env) {}
  static void OnReady(uv_poll_t* poll, int status, int events);
  static void OnClosed(uv_handle_t* handle);

  napi_env env_;
  std::unique_ptr<File> duplicate_;
  uv_poll_t poll_{};
  napi_ref listener_ = nullptr;
  napi_async_cleanup_hook_handle hook_ = nullptr;
  bool closing_ = false;
  // libuv uses `poll_` until its close callback, whoever else has let go.
  std::shared_ptr<Poller> self_;
};

}  // namespace videobuf
