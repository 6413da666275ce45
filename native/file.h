#pragma once

#include <sys/ioctl.h>
#include <unistd.h>

#include <cerrno>

namespace videobuf {

// Repeats a system call that a signal interrupted. Gives its result, or the negated errno.
template <class Call>
ssize_t Retry(Call call) {
  for (;;) {
    const ssize_t result = call();
    if (result >= 0) return result;
    if (errno != EINTR) return -errno;
  }
}

// Owns a file descriptor. Work off the loop shares ownership, so the number is never reused
// under a call that is still running.
class File {
 public:
  explicit File(int fd) : fd_(fd) {}
  ~File() { close(fd_); }
  File(const File&) = delete;
  File& operator=(const File&) = delete;

  int fd() const { return fd_; }

  // Returns the ioctl's result, or the negated errno.
  int Ioctl(unsigned long request, void* argument) const {
    return static_cast<int>(Retry([&] { return ioctl(fd_, request, argument); }));
  }

 private:
  int fd_;
};

}  // namespace videobuf
