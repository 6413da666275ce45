// The socket to Node, which keeps the bounds of messages. lib/libcamera/protocol.ts describes them.
#pragma once

#include <fcntl.h>
#include <poll.h>
#include <sys/prctl.h>
#include <sys/socket.h>
#include <unistd.h>

#include <cerrno>
#include <csignal>
#include <cstring>
#include <string>
#include <thread>
#include <vector>

// A call that failed, as its reply will say.
struct Failure {
  int error;
  const char* what;
};

inline void Check(int result, const char* what) {
  if (result < 0) throw Failure{-result, what};
}

// Ends the helper at once, with any process that libcamera has started. The kernel frees the
// camera, and no destructor gets the chance to hang.
[[noreturn]] inline void End() {
  if (getpgrp() == getpid()) kill(0, SIGKILL);
  _exit(0);
}

class Channel {
 public:
  // The socket comes as standard input, which libcamera's own children must not inherit.
  Channel() : fd_(fcntl(STDIN_FILENO, F_DUPFD_CLOEXEC, 3)), buffer_(kMaxMessage) {
    dup2(open("/dev/null", O_RDONLY | O_CLOEXEC), STDIN_FILENO);
    fcntl(fd_, F_SETFL, 0);
  }

  // Ends the helper when Node has closed its end, whatever the other threads are stuck in.
  void EndWithPeer() const {
    // A helper that has been stopped would not notice.
    prctl(PR_SET_PDEATHSIG, SIGCONT);
    std::thread([fd = fd_] {
      pollfd entry{fd, POLLRDHUP, 0};
      while (poll(&entry, 1, -1) < 0 && errno == EINTR) continue;
      End();
    }).detach();
  }

  std::string Receive() {
    ssize_t size = 0;
    do {
      size = recv(fd_, buffer_.data(), buffer_.size(), 0);
    } while (size < 0 && errno == EINTR);
    if (size <= 0) End();
    return {buffer_.data(), static_cast<size_t>(size)};
  }

  // Any thread may call it.
  void Send(std::string text, const std::vector<int>& fds = {}) const {
    iovec part{text.data(), text.size()};
    msghdr message{};
    message.msg_iov = &part;
    message.msg_iovlen = 1;
    const size_t bytes = fds.size() * sizeof(int);
    std::vector<char> control(fds.empty() ? 0 : CMSG_SPACE(bytes));
    if (!fds.empty()) {
      message.msg_control = control.data();
      message.msg_controllen = control.size();
      cmsghdr* header = CMSG_FIRSTHDR(&message);
      header->cmsg_level = SOL_SOCKET;
      header->cmsg_type = SCM_RIGHTS;
      header->cmsg_len = CMSG_LEN(bytes);
      std::memcpy(CMSG_DATA(header), fds.data(), bytes);
    }
    while (sendmsg(fd_, &message, MSG_NOSIGNAL) < 0) {
      if (errno != EINTR) End();
    }
  }

 private:
  static constexpr size_t kMaxMessage = 65536;

  int fd_;
  std::vector<char> buffer_;
};
