// The program through which the library uses libcamera. `videobuf setup libcamera` compiles it on
// the user's system. After any change here, raise HELPER_VERSION in lib/libcamera/location.ts.
#include <libcamera/libcamera.h>
#include <unistd.h>

#include <array>
#include <climits>
#include <csignal>
#include <cstdio>
#include <optional>
#include <sstream>
#include <string>
#include <vector>

#include "build.inc"
#include "camera.h"
#include "channel.h"
#include "json.h"

namespace {

// What the dynamic loader ends with if a library is gone.
constexpr int kOutdated = 127;

// An upgrade may leave the old library behind, without the modules that it needs.
bool HasBeenUpgraded() {
  std::array<char, PATH_MAX> target{};
  const ssize_t size = readlink(kLibraryLink, target.data(), target.size() - 1);
  return size > 0 && std::string(target.data()) != kLibraryTarget;
}

class Helper {
 public:
  explicit Helper(const Channel& channel) : channel_(channel) {}

  void Handle(const std::string& message) {
    std::istringstream words(message);
    std::string call;
    words >> call;
    // This call has no reply, and a stream cannot go on without the request.
    const bool is_queue = call == "queue";
    try {
      if (is_queue) return Camera().Queue(words);
      std::vector<int> fds;
      const std::string result = Answer(call, words, fds);
      channel_.Send(json::Object({{"result", result}}), fds);
    } catch (const Failure& failure) {
      const std::string reason = json::String(std::string("libcamera could not ") + failure.what);
      channel_.Send(
          is_queue ? json::Object({{"lost", reason}})
                   : json::Object({{"errno", json::Integer(failure.error)}, {"reason", reason}}));
    }
  }

 private:
  std::string Answer(const std::string& call, std::istream& words, std::vector<int>& fds) {
    if (call == "list") return List();
    if (call == "open") return Open(words);
    if (call == "configure") return Camera().Configure(words);
    if (call == "allocate") return Camera().Allocate(fds);
    if (call == "acquire") {
      Camera().Acquire();
    } else if (call == "release") {
      Camera().Release();
    } else if (call == "free") {
      Camera().Free();
    } else if (call == "start") {
      Camera().Start(words);
    } else if (call == "stop") {
      Camera().Stop();
    } else if (call == "ping") {
      Camera().Ping();
    } else {
      throw Failure{ENOSYS, "understand the call"};
    }
    return json::kNull;
  }

  std::string List() {
    Check(manager_.start(), "start");
    cameras_ = manager_.cameras();
    std::vector<std::string> described;
    for (const auto& camera : cameras_) {
      const std::string model(camera->properties().get(libcamera::properties::Model).value_or(""));
      described.push_back(
          json::Object({{"id", json::String(camera->id())}, {"model", json::String(model)}}));
    }
    return json::Object({
        {"version", json::String(libcamera::CameraManager::version())},
        {"cameras", json::Array(described)},
    });
  }

  std::string Open(std::istream& words) {
    size_t index = 0;
    if (camera_ || !(words >> index) || index >= cameras_.size()) {
      throw Failure{ENOENT, "find the camera"};
    }
    return camera_.emplace(cameras_[index], channel_).Describe();
  }

  OpenCamera& Camera() {
    if (!camera_) throw Failure{EBADF, "use a camera that is not open"};
    return *camera_;
  }

  const Channel& channel_;
  libcamera::CameraManager manager_;
  std::vector<std::shared_ptr<libcamera::Camera>> cameras_;
  std::optional<OpenCamera> camera_;
};

}  // namespace

int main() {
  if (HasBeenUpgraded()) {
    std::fprintf(stderr, "it was built for %s\n", kLibraryTarget);
    return kOutdated;
  }
  // A service manager signals all of a service's processes, and Node may yet finish a recording.
  for (const int number : {SIGINT, SIGTERM, SIGHUP, SIGPIPE}) std::signal(number, SIG_IGN);
  Channel channel;
  channel.EndWithPeer();
  Helper helper(channel);
  for (;;) helper.Handle(channel.Receive());
}
