#include "libcamera.h"

#include <fcntl.h>
#include <link.h>
#include <linux/videodev2.h>
#include <sys/stat.h>

#include <cstdlib>
#include <cstring>
#include <mutex>
#include <unordered_set>

namespace videobuf {
namespace {

// The layer's files. It has no lock on its own table of them, and two first opens at once would
// start libcamera twice, which aborts.
struct EmulatedFiles {
  std::mutex mutex;
  std::unordered_set<const File*> open;
  bool stops_at_exit = false;
};

// Never destroyed: a worker may still be running at exit.
EmulatedFiles& Emulated() {
  static auto* files = new EmulatedFiles();
  return *files;
}

// The layer would free the buffers of a running camera. It refuses this if another file streams.
void StopStream(const File& file) {
  int type = V4L2_BUF_TYPE_VIDEO_CAPTURE;
  file.Ioctl(VIDIOC_STREAMOFF, &type);
  // This makes it take in the last frames' reports, which name buffers that are about to go.
  v4l2_buffer first{};
  first.type = V4L2_BUF_TYPE_VIDEO_CAPTURE;
  if (file.Ioctl(VIDIOC_QUERYBUF, &first) < 0) return;
  v4l2_requestbuffers none{};
  none.type = V4L2_BUF_TYPE_VIDEO_CAPTURE;
  none.memory = V4L2_MEMORY_MMAP;
  file.Ioctl(VIDIOC_REQBUFS, &none);
}

void StopStreams() {
  const std::lock_guard<std::mutex> lock(Emulated().mutex);
  for (const File* file : Emulated().open) StopStream(*file);
}

void CloseEmulated(const File* file) {
  const std::lock_guard<std::mutex> lock(Emulated().mutex);
  Emulated().open.erase(file);
  StopStream(*file);
  delete file;
}

}  // namespace

bool HasLibcameraLayer() {
  static const bool loaded =
      dl_iterate_phdr(
          [](dl_phdr_info* library, size_t /*size*/, void* /*data*/) {
            const char* name = library->dlpi_name;
            return static_cast<int>(name != nullptr && std::strstr(name, "v4l2-compat") != nullptr);
          },
          nullptr) != 0;
  return loaded;
}

Opened OpenThroughLibcamera(const std::string& path, int flags) {
  EmulatedFiles& files = Emulated();
  const std::lock_guard<std::mutex> lock(files.mutex);
  const auto fd = static_cast<int>(Retry([&] { return open(path.c_str(), flags); }));
  // An eventfd has no file type.
  struct stat status {};
  if (fd < 0 || fstat(fd, &status) != 0 || (status.st_mode & S_IFMT) != 0) return Opened::From(fd);
  // Handlers run in reverse order, so this one comes before the layer's own.
  if (!files.stops_at_exit) files.stops_at_exit = std::atexit(StopStreams) == 0;
  const std::shared_ptr<File> file(new File(fd), CloseEmulated);
  files.open.insert(file.get());
  return {file, 0};
}

}  // namespace videobuf
