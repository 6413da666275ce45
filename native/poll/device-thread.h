#pragma once

#include <pthread.h>

#include <cstddef>
#include <cstdint>
#include <deque>
#include <memory>
#include <mutex>
#include <thread>
#include <vector>

#include "file.h"
#include "ioctl/buffer-call.h"

namespace videobuf {

// Makes one device's poll, QBUF and DQBUF calls on behalf of the event loop.
//
// Those calls take the queue's lock, and a USB driver holds that lock during transfers, for any
// process. User space cannot ask whether it is free. So the loop only exchanges buffers with this
// thread, and watches `signal_fd` in place of the device. Only `Settle` and the destructor wait.
class DeviceThread {
 public:
  // Returns null if the system has no thread or descriptor to spare, and sets `error`.
  static std::shared_ptr<DeviceThread> Start(std::shared_ptr<File> device, int& error);
  ~DeviceThread();
  DeviceThread(const DeviceThread&) = delete;
  DeviceThread& operator=(const DeviceThread&) = delete;

  // Readable while `TakeEvents` has something to give.
  int signal_fd() const { return signal_->fd(); }
  // Sets the libuv events that are reported.
  void Want(int events);
  // Returns the libuv events that are ready, or a negative number if polling has failed.
  int TakeEvents();

  // Issues a QBUF or PREPARE_BUF later, in order.
  void Submit(BufferCall call);
  // The stream has started: dequeues each submitted buffer as soon as it is done.
  void StartDequeuing();
  // The stream is about to be cancelled: forgets its buffers and its failure.
  void Reset();
  // Stands in for DQBUF. After the buffers that came before it, it gives the stream's failure.
  int TakeBuffer(BufferCall& call);
  // The submission that the driver refused, if `error` is not 0.
  struct SubmitError {
    unsigned long request;
    int error;
  };
  SubmitError submit_error();

  // Waits until the thread has acted on all earlier calls and has dequeued every finished buffer.
  // Returns how many `TakeBuffer` has.
  size_t Settle();

 private:
  using Lock = std::unique_lock<std::mutex>;

  // All that `Reset` clears.
  struct Stream {
    std::deque<BufferCall> submitted;
    std::deque<BufferCall> done;
    // Submitted by QBUF and not yet dequeued.
    size_t outstanding = 0;
    uint32_t type = 0;
    uint32_t memory = 0;
    // UV_READABLE or UV_WRITABLE, from the first submission on.
    int event = 0;
    bool started = false;
    int failure = 0;
    // The submission that failed, or 0 if it was a DQBUF.
    unsigned long refused = 0;

    bool expects_buffer() const { return started && failure == 0 && outstanding > 0; }
  };

  DeviceThread() = default;
  void Run();
  void IssueSubmitted(Lock& lock);
  bool Dequeue(Lock& lock, bool all);
  uint32_t Poll(Lock& lock, int events, int timeout_ms);
  bool HasWork() const;
  int EventsToPoll() const;
  int ReadyEvents() const;
  void UpdateSignal();
  void Wake();

  std::shared_ptr<File> device_;
  std::unique_ptr<File> signal_;
  std::unique_ptr<File> wake_;
  std::thread thread_;
  // Used only by the thread. It is a member so that its capacity is reused.
  std::vector<BufferCall> dequeued_;

  // Guards all below, and is never held during a call to the driver.
  std::mutex mutex_;
  Stream stream_;
  // Counts resets, so that the result of an ioctl that was running during one is discarded.
  uint64_t generation_ = 0;
  int wanted_ = 0;
  // What poll has found and the loop has not taken, apart from buffers. Negative for an error.
  int polled_ = 0;
  bool signalled_ = false;
  bool sleeping_ = false;
  bool stopping_ = false;
  uint64_t settles_asked_ = 0;
  uint64_t settles_done_ = 0;
  // std::condition_variable would need a newer libstdc++ than Node does.
  pthread_cond_t settled_ = PTHREAD_COND_INITIALIZER;
};

}  // namespace videobuf
