// Converts between libuv's readiness bits and those of poll and epoll, which are the same.
#pragma once

#include <poll.h>
#include <sys/epoll.h>
#include <uv.h>

#include <cerrno>
#include <cstdint>
#include <utility>

namespace videobuf {

static_assert(POLLIN == EPOLLIN && POLLOUT == EPOLLOUT && POLLPRI == EPOLLPRI &&
              POLLERR == EPOLLERR);

constexpr std::pair<int, uint32_t> kPollBits[] = {
    {UV_READABLE, POLLIN}, {UV_WRITABLE, POLLOUT}, {UV_PRIORITIZED, POLLPRI}};

inline uint32_t ToPollBits(int events) {
  uint32_t bits = 0;
  for (const auto& [uv, poll] : kPollBits) bits |= (events & uv) != 0 ? poll : 0;
  return bits;
}

// What uv_poll would report: an error unless an event comes with it, and for a hang-up alone
// whatever was asked for.
inline int FromPollBits(uint32_t bits, int wanted) {
  if ((bits & (POLLERR | POLLPRI)) == POLLERR) return -EBADF;
  int events = 0;
  for (const auto& [uv, poll] : kPollBits) events |= (bits & poll) != 0 ? uv : 0;
  return events != 0 ? events : wanted;
}

}  // namespace videobuf
