#pragma once

#include <napi.h>

#include <memory>

#include "file.h"
#include "poll/device-thread.h"
#include "poller.h"

namespace videobuf {

// An open file as JavaScript holds it. `file` is null once it has been closed.
struct Descriptor {
  explicit Descriptor(std::shared_ptr<File> opened) : file(std::move(opened)) {}
  ~Descriptor() { LetGo(); }
  Descriptor(const Descriptor&) = delete;
  Descriptor& operator=(const Descriptor&) = delete;

  // Stops watching, and returns the last reference to the file. Releasing that may block in the
  // driver.
  std::shared_ptr<void> Take();
  void LetGo() { Take(); }
  // Called when it is garbage collected without having been closed.
  void Abandon();
  // Starts the thread at its first use. Returns null and sets `error` if it cannot.
  DeviceThread* Thread(int& error);

  std::shared_ptr<File> file;
  // Calls that take a driver lock must go through the device's thread, never the event loop.
  bool threaded = false;
  std::shared_ptr<DeviceThread> thread;
  // That thread has been given a buffer, so other calls must keep in order with it.
  bool has_submitted = false;
  std::shared_ptr<Poller> poller;
};

// A file, or the negated errno that opening it gave.
struct Opened {
  std::shared_ptr<File> file;
  int error = 0;
  static Opened From(ssize_t fd_or_error);
};

// A descriptor for JavaScript, or the negated errno.
Napi::Value ToDescriptor(Napi::Env env, Opened opened);

// Throws if the value is no descriptor or has been closed. JavaScript can close it, so take it
// after every argument whose reading could run a getter.
Descriptor& OpenDescriptorArg(Napi::Value value);

inline const std::shared_ptr<File>& FileArg(Napi::Value value) {
  return OpenDescriptorArg(value).file;
}

void InitDescriptors(Napi::Env env, Napi::Object exports);

}  // namespace videobuf
