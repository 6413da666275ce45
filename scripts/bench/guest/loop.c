// The least that a reader can do: poll, DQBUF, read a byte, QBUF. Usage: loop DEVICE WARM_UP
// COUNTED It prints the same JSON as frames.js.
#include <fcntl.h>
#include <linux/videodev2.h>
#include <poll.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <time.h>

enum { kBuffers = 4 };

static void Must(int succeeded, const char* what) {
  if (succeeded) return;
  perror(what);
  exit(1);
}

static double Microseconds(clockid_t clock) {
  struct timespec time;
  clock_gettime(clock, &time);
  return time.tv_sec * 1e6 + time.tv_nsec / 1e3;
}

static int Compare(const void* a, const void* b) {
  return (*(const double*)a > *(const double*)b) - (*(const double*)a < *(const double*)b);
}

int main(int argc, char** argv) {
  Must(argc == 4, "usage");
  const int warm_up = atoi(argv[2]);
  const int counted = atoi(argv[3]);
  const int fd = open(argv[1], O_RDWR | O_NONBLOCK);
  int type = V4L2_BUF_TYPE_VIDEO_CAPTURE;
  struct v4l2_requestbuffers request = {kBuffers, type, V4L2_MEMORY_MMAP};
  Must(ioctl(fd, VIDIOC_REQBUFS, &request) == 0 && request.count == kBuffers, "REQBUFS");
  volatile unsigned char* pictures[kBuffers];
  for (int index = 0; index < kBuffers; index++) {
    struct v4l2_buffer buffer = {.index = index, .type = type, .memory = V4L2_MEMORY_MMAP};
    Must(ioctl(fd, VIDIOC_QUERYBUF, &buffer) == 0, "QUERYBUF");
    pictures[index] = mmap(NULL, buffer.length, PROT_READ, MAP_SHARED, fd, buffer.m.offset);
    Must(pictures[index] != MAP_FAILED && ioctl(fd, VIDIOC_QBUF, &buffer) == 0, "QBUF");
  }
  Must(ioctl(fd, VIDIOC_STREAMON, &type) == 0, "STREAMON");

  double* delays = calloc(counted, sizeof(double));
  double start = 0;
  for (int frame = -warm_up; frame < counted; frame++) {
    if (frame == 0) start = Microseconds(CLOCK_PROCESS_CPUTIME_ID);
    struct pollfd ready = {fd, POLLIN, 0};
    struct v4l2_buffer buffer = {.type = type, .memory = V4L2_MEMORY_MMAP};
    Must(poll(&ready, 1, -1) == 1 && ioctl(fd, VIDIOC_DQBUF, &buffer) == 0, "DQBUF");
    const double stamped = buffer.timestamp.tv_sec * 1e6 + buffer.timestamp.tv_usec;
    if (frame >= 0) delays[frame] = Microseconds(CLOCK_MONOTONIC) - stamped;
    (void)pictures[buffer.index][0];
    Must(ioctl(fd, VIDIOC_QBUF, &buffer) == 0, "QBUF");
  }
  const double cost = (Microseconds(CLOCK_PROCESS_CPUTIME_ID) - start) / counted;
  qsort(delays, counted, sizeof(double), Compare);
  printf("{\"cost\":%f,\"median\":%f,\"p99\":%f}\n", cost, delays[counted / 2],
         delays[counted * 99 / 100]);
  return 0;
}
