#include "poll/device-thread.h"

#include <poll.h>
#include <sys/eventfd.h>

#include <cerrno>
#include <ctime>
#include <system_error>
#include <utility>

#include "poll/event-bits.h"
#include "thread.h"

namespace videobuf {
namespace {

// A poll error that DQBUF does not confirm would otherwise be seen in a tight loop.
constexpr int kBackOffMs = 20;

// Whether this buffer finished long enough ago that later ones may be done too, as happens while
// the queue is locked.
bool HasWaited(const v4l2_buffer& buffer) {
  constexpr int64_t kMicroseconds = 50000;
  timespec now{};
  clock_gettime(CLOCK_MONOTONIC, &now);
  const int64_t seconds = int64_t{now.tv_sec} - buffer.timestamp.tv_sec;
  if (seconds < 0 || seconds > 1) return true;
  return seconds * 1000000 + now.tv_nsec / 1000 - buffer.timestamp.tv_usec > kMicroseconds;
}

}  // namespace

std::shared_ptr<DeviceThread> DeviceThread::Start(std::shared_ptr<File> device, int& error) {
  std::shared_ptr<DeviceThread> self(new DeviceThread());
  self->device_ = std::move(device);
  for (auto* file : {&self->signal_, &self->wake_}) {
    const int fd = eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK);
    if (fd < 0) {
      error = -errno;
      return nullptr;
    }
    *file = std::make_unique<File>(fd);
  }
  try {
    self->thread_ = std::thread([thread = self.get()] { thread->Run(); });
  } catch (const std::system_error&) {
    error = -ENOMEM;
    return nullptr;
  }
  return self;
}

DeviceThread::~DeviceThread() {
  if (!thread_.joinable()) return;
  Lock lock(mutex_);
  stopping_ = true;
  Wake();
  lock.unlock();
  thread_.join();
}

void DeviceThread::Want(int events) {
  const Lock lock(mutex_);
  const int before = EventsToPoll();
  wanted_ = events;
  polled_ = 0;
  if (EventsToPoll() != before) Wake();
  UpdateSignal();
}

int DeviceThread::TakeEvents() {
  const Lock lock(mutex_);
  const int events = ReadyEvents();
  if (std::exchange(polled_, 0) != 0) Wake();
  UpdateSignal();
  return events;
}

void DeviceThread::Submit(BufferCall call) {
  const Lock lock(mutex_);
  stream_.type = call.buffer.type;
  stream_.memory = call.buffer.memory;
  stream_.event = V4L2_TYPE_IS_OUTPUT(call.buffer.type) ? UV_WRITABLE : UV_READABLE;
  if (call.request == VIDIOC_QBUF) stream_.outstanding++;
  stream_.submitted.push_back(std::move(call));
  Wake();
}

void DeviceThread::StartDequeuing() {
  const Lock lock(mutex_);
  stream_.started = true;
  Wake();
}

void DeviceThread::Reset() {
  const Lock lock(mutex_);
  stream_ = {};
  generation_++;
  Wake();
  UpdateSignal();
}

int DeviceThread::TakeBuffer(BufferCall& call) {
  const Lock lock(mutex_);
  if (stream_.done.empty()) return stream_.failure != 0 ? stream_.failure : -EAGAIN;
  call = std::move(stream_.done.front());
  stream_.done.pop_front();
  UpdateSignal();
  return 0;
}

DeviceThread::SubmitError DeviceThread::submit_error() {
  const Lock lock(mutex_);
  return {stream_.refused, stream_.refused != 0 ? stream_.failure : 0};
}

size_t DeviceThread::Settle() {
  Lock lock(mutex_);
  const uint64_t ticket = ++settles_asked_;
  Wake();
  while (settles_done_ < ticket) pthread_cond_wait(&settled_, mutex_.native_handle());
  return stream_.done.size();
}

// Each step may drop the lock, so the thread sleeps only after a pass that found nothing to do.
void DeviceThread::Run() {
  SetUpThread("videobuf-device");
  Lock lock(mutex_);
  while (!stopping_) {
    if (!stream_.submitted.empty()) {
      IssueSubmitted(lock);
    } else if (const uint64_t ticket = settles_asked_; ticket != settles_done_) {
      Dequeue(lock, true);
      settles_done_ = ticket;
      pthread_cond_broadcast(&settled_);
    } else {
      const int buffers = stream_.expects_buffer() ? stream_.event : 0;
      const uint32_t bits = Poll(lock, EventsToPoll() | buffers, -1);
      const bool failed = (bits & (POLLERR | POLLHUP | POLLNVAL)) != 0;
      // An event comes first: a change of source decides what the buffers after it mean.
      if (const int events = EventsToPoll(); failed || (bits & ToPollBits(events)) != 0) {
        const int found = FromPollBits(bits, events);
        if (events != 0) polled_ = found < 0 ? found : polled_ | (found & events);
        UpdateSignal();
      }
      if (buffers != 0 && (failed || (bits & ToPollBits(buffers)) != 0) && !Dequeue(lock, false) &&
          stream_.expects_buffer() && !HasWork()) {
        Poll(lock, 0, kBackOffMs);
      }
    }
  }
}

void DeviceThread::IssueSubmitted(Lock& lock) {
  BufferCall call = std::move(stream_.submitted.front());
  stream_.submitted.pop_front();
  const uint64_t generation = generation_;
  lock.unlock();
  const int result = call.Run(*device_);
  call.memory.clear();
  lock.lock();
  if (result == 0 || generation != generation_ || stream_.failure != 0) return;
  stream_.failure = result;
  stream_.refused = call.request;
  UpdateSignal();
}

// Says whether it got a buffer. A backlog is handed over in one piece, so that the loop can tell
// the newest frame. In a steady stream there is none, and a second DQBUF is saved.
bool DeviceThread::Dequeue(Lock& lock, bool all) {
  if (!stream_.expects_buffer()) return false;
  const uint64_t generation = generation_;
  const size_t most = stream_.outstanding;
  const uint32_t type = stream_.type;
  const uint32_t memory = stream_.memory;
  lock.unlock();
  int result = 0;
  dequeued_.clear();
  do {
    BufferCall& call = dequeued_.emplace_back();
    call.request = VIDIOC_DQBUF;
    call.buffer.type = type;
    call.buffer.memory = memory;
    call.ClearPlanes(VIDEO_MAX_PLANES);
    result = call.Run(*device_);
    if (result != 0) dequeued_.pop_back();
  } while (result == 0 && dequeued_.size() < most && (all || HasWaited(dequeued_[0].buffer)));
  lock.lock();
  if (generation != generation_) return false;
  stream_.outstanding -= dequeued_.size();
  for (BufferCall& call : dequeued_) stream_.done.push_back(std::move(call));
  if (result != -EAGAIN) stream_.failure = result;
  UpdateSignal();
  return !dequeued_.empty();
}

// Sleeps until the device has one of the events, or `Wake`. Returns the device's poll bits.
uint32_t DeviceThread::Poll(Lock& lock, int events, int timeout_ms) {
  pollfd entries[] = {{wake_->fd(), POLLIN, 0},
                      {device_->fd(), static_cast<short>(ToPollBits(events)), 0}};
  sleeping_ = true;
  lock.unlock();
  const ssize_t result = Retry([&] { return poll(entries, events != 0 ? 2 : 1, timeout_ms); });
  // poll failed: memory has run out, or other code has closed our descriptor.
  if (result < 0 || (entries[0].revents & POLLNVAL) != 0) poll(nullptr, 0, kBackOffMs);
  lock.lock();
  eventfd_t count = 0;
  if (!std::exchange(sleeping_, false)) eventfd_read(wake_->fd(), &count);
  return static_cast<uint16_t>(entries[1].revents);
}

bool DeviceThread::HasWork() const {
  return stopping_ || !stream_.submitted.empty() || settles_asked_ != settles_done_;
}

// The events that the event loop wants and has not been given yet, apart from buffer readiness.
int DeviceThread::EventsToPoll() const {
  return polled_ < 0 ? 0 : wanted_ & ~polled_ & ~stream_.event;
}

int DeviceThread::ReadyEvents() const {
  if (polled_ < 0) return polled_;
  const bool takeable = !stream_.done.empty() || stream_.failure != 0;
  return polled_ | (takeable ? stream_.event & wanted_ : 0);
}

void DeviceThread::UpdateSignal() {
  const bool ready = ReadyEvents() != 0;
  if (ready == std::exchange(signalled_, ready)) return;
  eventfd_t count = 0;
  if (ready) {
    eventfd_write(signal_->fd(), 1);
  } else {
    eventfd_read(signal_->fd(), &count);
  }
}

void DeviceThread::Wake() {
  if (std::exchange(sleeping_, false)) eventfd_write(wake_->fd(), 1);
}

}  // namespace videobuf
