// The addon's own threads.
#pragma once

#include <sys/prctl.h>

#include <csignal>
#include <exception>
#include <memory>
#include <thread>
#include <utility>

namespace videobuf {

// Names the calling thread, and leaves signals to the runtime's threads.
inline void SetUpThread(const char* name) {
  sigset_t all;
  sigfillset(&all);
  // On Linux this call sets one thread's mask.
  sigprocmask(SIG_BLOCK, &all, nullptr);  // NOLINT(concurrency-mt-unsafe)
  prctl(PR_SET_NAME, name);
}

// For a finalizer, which cannot use the thread pool. If no thread can be started, the object is
// released here.
inline void ReleaseOffLoop(std::shared_ptr<void> object) {
  if (!object) return;
  try {
    std::thread([object = std::move(object)]() mutable {
      SetUpThread("videobuf-close");
      object.reset();
    }).detach();
  } catch (const std::exception&) {
    return;
  }
}

}  // namespace videobuf
