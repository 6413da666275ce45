#include "libcamera.h"

#include <fcntl.h>
#include <link.h>
#include <linux/videodev2.h>
#include <sys/stat.h>

#include <cstdlib>
#include <cstring>
#include <iterator>
#include <map>
#include <mutex>
#include <unordered_set>
#include <utility>

namespace videobuf {
namespace {

// The files open through libcamera's V4L2 layer, with a lock. The layer has none, and two first
// opens at once would start libcamera twice, which aborts.
struct EmulatedFiles {
  std::mutex mutex;
  std::unordered_set<const File*> open;
  // Closing any descriptor of a media node drops the lock that libcamera has on it in this process.
  // So each is opened once, by inode, and stays open for as long as any camera is.
  std::map<std::pair<dev_t, ino_t>, std::shared_ptr<File>> media;
  bool stops_at_exit = false;
};

// Never destroyed: a worker may still be running at exit.
EmulatedFiles& Emulated() {
  static auto* files = new EmulatedFiles();
  return *files;
}

// Stops the stream, or the layer would free the buffers of a running camera. It fails harmlessly if
// another file is streaming.
void StopStream(const File& file) {
  int type = V4L2_BUF_TYPE_VIDEO_CAPTURE;
  file.Ioctl(VIDIOC_STREAMOFF, &type);
  // QUERYBUF makes the layer process its last completions, which refer to buffers that are about to
  // be freed.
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

void CloseIdleMedia() {
  if (!Emulated().open.empty()) return;
  auto& media = Emulated().media;
  for (auto each = media.begin(); each != media.end();)
    each = each->second.use_count() == 1 ? media.erase(each) : std::next(each);
}

void CloseEmulated(const File* file) {
  const std::lock_guard<std::mutex> lock(Emulated().mutex);
  Emulated().open.erase(file);
  StopStream(*file);
  delete file;
  CloseIdleMedia();
}

// Whether the layer acquired the camera. If not it still returns a file, which crashes when used.
// It leaves such a file out when it compares priorities, so G_PRIORITY tells.
bool HasCamera(int fd) {
  v4l2_priority highest = V4L2_PRIORITY_UNSET;
  return ioctl(fd, VIDIOC_G_PRIORITY, &highest) < 0 || highest != V4L2_PRIORITY_UNSET;
}

Opened OpenMedia(const std::string& path) {
  struct stat status {};
  if (stat(path.c_str(), &status) != 0) return Opened::From(-errno);
  const std::pair inode(status.st_dev, status.st_ino);
  const std::lock_guard<std::mutex> lock(Emulated().mutex);
  auto& media = Emulated().media;
  if (media.count(inode) == 0) {
    Opened opened = Opened::From(Retry([&] { return open(path.c_str(), O_RDWR | O_CLOEXEC); }));
    if (!opened.file) return opened;
    media.emplace(inode, std::move(opened.file));
  }
  auto give_back = [share = media.at(inode)](const File* /*file*/) mutable {
    const std::lock_guard<std::mutex> later(Emulated().mutex);
    share.reset();
    CloseIdleMedia();
  };
  return {std::shared_ptr<File>(media.at(inode).get(), std::move(give_back)), 0};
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
  if (path.rfind("/dev/media", 0) == 0) return OpenMedia(path);
  EmulatedFiles& files = Emulated();
  const std::lock_guard<std::mutex> lock(files.mutex);
  const auto fd = static_cast<int>(Retry([&] { return open(path.c_str(), flags); }));
  // An eventfd has no file type.
  struct stat status {};
  if (fd < 0 || fstat(fd, &status) != 0 || (status.st_mode & S_IFMT) != 0) return Opened::From(fd);
  // The descriptor is leaked on purpose. The layer would count its close but not its open, and
  // never acquire the camera again.
  if (!HasCamera(fd)) return Opened::From(-ENOLCK);
  // Handlers run in reverse order, so this one comes before the layer's own.
  if (!files.stops_at_exit) files.stops_at_exit = std::atexit(StopStreams) == 0;
  const std::shared_ptr<File> file(new File(fd), CloseEmulated);
  files.open.insert(file.get());
  return {file, 0};
}

int LibcameraLockHolder(const std::string& path) {
  const Opened media = OpenMedia(path);
  if (!media.file) return media.error;
  struct flock lock {};
  lock.l_type = F_WRLCK;
  if (fcntl(media.file->fd(), F_GETLK, &lock) != 0) return -errno;
  return lock.l_type == F_UNLCK ? -ESRCH : lock.l_pid;
}

}  // namespace videobuf
