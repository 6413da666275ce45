// Preloaded, it makes a media device say that it is of Linux 5.15. libcamera then runs vimc's
// sensor at a third of the picture's size, as 0.0.3 always does. At its full size, a frame takes
// most of a second under emulation.
#include <linux/media.h>
#include <linux/version.h>
#include <stdarg.h>
#include <sys/syscall.h>
#include <unistd.h>

int ioctl(int fd, unsigned long request, ...) {
  va_list rest;
  va_start(rest, request);
  void* argument = va_arg(rest, void*);
  va_end(rest);
  const int result = (int)syscall(SYS_ioctl, fd, request, argument);
  if (result == 0 && request == MEDIA_IOC_DEVICE_INFO) {
    ((struct media_device_info*)argument)->media_version = KERNEL_VERSION(5, 15, 0);
  }
  return result;
}
