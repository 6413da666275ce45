#pragma once

#include <napi.h>
#include <uv.h>

#include <memory>

#include "poll/device-thread.h"

namespace videobuf {

// Reports a descriptor's readiness to JavaScript. It never keeps the event loop alive: whoever
// waits for the device does that.
class Poller {
 public:
  // Returns null and sets `error` if the descriptor cannot be polled.
  static std::shared_ptr<Poller> Create(napi_env env, int fd, int& error);
  // Reports what a device's thread finds, and never touches the device.
  static std::shared_ptr<Poller> Create(napi_env env, std::shared_ptr<DeviceThread> thread,
                                        int& error);
  virtual ~Poller() = default;
  Poller(const Poller&) = delete;
  Poller& operator=(const Poller&) = delete;

  // `events` are libuv's. The listener gets them too, or a negative number once, after which the
  // watch has stopped. It is held weakly, so that a device which has been dropped can be collected.
  // Returns 0 or a negated errno.
  int Watch(int events, napi_value listener);
  void Stop();
  // Must be called before the descriptor is closed.
  void Close();

 protected:
  explicit Poller(napi_env env) : env_(env) {}
  napi_env env() const { return env_; }
  // Calls the listener. With `last` or an error, the watch is stopped first.
  void Report(int events, bool last);

 private:
  virtual int Arm(int events) = 0;
  virtual void Disarm() = 0;
  virtual void Release() = 0;

  napi_env env_;
  std::shared_ptr<DeviceThread> thread_;
  napi_ref listener_ = nullptr;
  bool closed_ = false;
};

// Chooses between the two kinds of poller, and tells JavaScript which.
void InitPollers(Napi::Env env, Napi::Object exports);

}  // namespace videobuf
