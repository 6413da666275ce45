#include "poll/waiting-thread.h"

#include <sys/epoll.h>
#include <unistd.h>

#include <array>
#include <cerrno>
#include <system_error>
#include <thread>

#include "thread.h"

namespace videobuf {

WaitingThread& WaitingThread::Get() {
  static auto* thread = new WaitingThread();
  return *thread;
}

int WaitingThread::Add(int fd, uint32_t events, Waiter& waiter, Ticket& ticket) {
  {
    const std::lock_guard<std::mutex> lock(mutex_);
    if (const int error = epoll_fd_ < 0 ? Start() : 0; error != 0) return error;
    // On 32-bit systems the tickets can wrap around.
    do {
      ticket = ++last_ticket_;
    } while (ticket == 0 || !waits_.emplace(ticket, Wait{&waiter, 0}).second);
  }
  // This polls the driver, which may make it wait, so the lock is not held.
  epoll_event interest{};
  interest.events = events | EPOLLONESHOT;
  interest.data.u64 = ticket;
  return epoll_ctl(epoll_fd_, EPOLL_CTL_ADD, fd, &interest) == 0 ? 0 : -errno;
}

void WaitingThread::Remove(int fd, Ticket ticket) {
  epoll_ctl(epoll_fd_, EPOLL_CTL_DEL, fd, nullptr);
  const std::lock_guard<std::mutex> lock(mutex_);
  waits_.erase(ticket);
}

WaitingThread::Wait WaitingThread::Find(Ticket ticket) {
  const std::lock_guard<std::mutex> lock(mutex_);
  const auto found = waits_.find(ticket);
  return found == waits_.end() ? Wait{} : found->second;
}

int WaitingThread::Start() {
  const int epoll_fd = epoll_create1(EPOLL_CLOEXEC);
  if (epoll_fd < 0) return -errno;
  try {
    std::thread([this, epoll_fd] { Run(epoll_fd); }).detach();
  } catch (const std::system_error&) {
    close(epoll_fd);
    return -EAGAIN;
  }
  epoll_fd_ = epoll_fd;
  return 0;
}

void WaitingThread::Run(int epoll_fd) {
  SetUpThread("videobuf-poll");
  std::array<epoll_event, 16> ready{};
  for (;;) {
    const int count = epoll_wait(epoll_fd, ready.data(), ready.size(), -1);
    // Other code has closed our epoll descriptor. Sleep, so that waits time out and nothing spins.
    if (count < 0 && errno != EINTR) pause();
    const std::lock_guard<std::mutex> lock(mutex_);
    for (int index = 0; index < count; index++) {
      const auto found = waits_.find(static_cast<Ticket>(ready[index].data.u64));
      if (found == waits_.end()) continue;
      found->second.events = ready[index].events;
      found->second.waiter->Wake(found->first);
    }
  }
}

}  // namespace videobuf
