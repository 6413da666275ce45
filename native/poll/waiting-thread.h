#pragma once

#include <cstdint>
#include <mutex>
#include <unordered_map>

namespace videobuf {

// One thread that waits for the descriptors of every environment. It starts with the first wait and
// sleeps in epoll whenever nothing is ready. Never destroyed: it is still there at exit.
class WaitingThread {
 public:
  // Identifies one wait, so that a late event from an earlier wait is not mistaken for it. Never 0.
  using Ticket = uintptr_t;

  class Waiter {
   public:
    // Runs on the waiting thread, once for a ticket at most, and never after its `Remove`.
    virtual void Wake(Ticket ticket) = 0;

   protected:
    ~Waiter() = default;
  };

  struct Wait {
    Waiter* waiter = nullptr;
    // What epoll has reported.
    uint32_t events = 0;
  };

  static WaitingThread& Get();

  // `events` are epoll's. Returns 0 or a negated errno.
  int Add(int fd, uint32_t events, Waiter& waiter, Ticket& ticket);
  // Once this returns, the thread has no hold on the descriptor or the waiter.
  void Remove(int fd, Ticket ticket);
  // Its waiter is null if the wait has been removed.
  Wait Find(Ticket ticket);

 private:
  WaitingThread() = default;
  int Start();
  [[noreturn]] void Run(int epoll_fd);

  std::mutex mutex_;
  std::unordered_map<Ticket, Wait> waits_;
  Ticket last_ticket_ = 0;
  int epoll_fd_ = -1;
};

}  // namespace videobuf
