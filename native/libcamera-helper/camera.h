// One camera with one stream. Each method is a call, and gives its result. Node decides their
// order.
#pragma once

#include <libcamera/libcamera.h>
#include <sys/stat.h>

#include <istream>
#include <memory>
#include <string>
#include <utility>
#include <vector>

#include "channel.h"
#include "controls.h"
#include "formats.h"
#include "json.h"

class OpenCamera {
 public:
  OpenCamera(std::shared_ptr<libcamera::Camera> camera, const Channel& channel)
      : camera_(std::move(camera)), channel_(channel) {
    camera_->requestCompleted.connect(this, &OpenCamera::Completed);
    camera_->disconnected.connect(this, &OpenCamera::Disconnected);
    echo_.moveToThread(camera_->thread());
  }

  std::string Describe() {
    const auto usual = Generate();
    const auto raw = camera_->generateConfiguration({libcamera::StreamRole::Raw});
    const bool has_raw = raw && !raw->empty();
    return json::Object({
        {"formats", formats::Describe(usual->at(0).formats())},
        {"rawFormats", has_raw ? formats::Describe(raw->at(0).formats()) : "[]"},
        {"format", json::String(usual->at(0).pixelFormat.toString())},
        {"size", formats::Describe(usual->at(0).size)},
    });
  }

  void Acquire() { Check(camera_->acquire(), "take the camera"); }

  void Release() { Check(camera_->release(), "release the camera"); }

  std::string Configure(std::istream& words) {
    auto configuration = Generate();
    libcamera::StreamConfiguration& stream = configuration->at(0);
    std::string format;
    words >> format >> stream.size.width >> stream.size.height >> stream.stride >>
        stream.bufferCount;
#if LIBCAMERA_VERSION_MAJOR > 0 || LIBCAMERA_VERSION_MINOR >= 2
    if (unsigned int bits = 0; words >> bits && bits > 0) {
      configuration->sensorConfig.emplace();
      configuration->sensorConfig->bitDepth = bits;
      configuration->sensorConfig->outputSize = stream.size;
    }
#endif
    stream.pixelFormat = libcamera::PixelFormat::fromString(format);
    if (configuration->validate() == libcamera::CameraConfiguration::Invalid) {
      throw Failure{EINVAL, "find a configuration near that one"};
    }
    stream_ = nullptr;
    Check(camera_->configure(configuration.get()), "configure the camera");
    stream_ = stream.stream();
    return json::Object({
        {"stream", formats::Describe(stream)},
        {"controls", controls::Describe(camera_->controls())},
    });
  }

  // Adds the descriptor of each buffer's first plane to `fds`.
  std::string Allocate(std::vector<int>& fds) {
    if (stream_ == nullptr) throw Failure{EINVAL, "allocate without a configuration"};
    auto allocator = std::make_unique<libcamera::FrameBufferAllocator>(camera_);
    Check(allocator->allocate(stream_), "allocate buffers");
    allocator_ = std::move(allocator);
    std::vector<std::string> buffers;
    for (const auto& buffer : allocator_->buffers(stream_)) {
      const int fd = buffer->planes()[0].fd.get();
      std::vector<std::string> offsets;
      for (const auto& plane : buffer->planes()) {
        const bool shared = InodeOf(plane.fd.get()) == InodeOf(fd);
        offsets.push_back(shared ? json::Integer(plane.offset) : json::kNull);
      }
      fds.push_back(fd);
      buffers.push_back(json::Array(offsets));
    }
    return json::Array(buffers);
  }

  void Free() {
    requests_.clear();
    allocator_.reset();
  }

  void Start(std::istream& words) {
    if (!allocator_) throw Failure{EINVAL, "start without buffers"};
    requests_.clear();
    for (const auto& buffer : allocator_->buffers(stream_)) {
      auto request = camera_->createRequest(requests_.size());
      Check(request ? request->addBuffer(stream_, buffer.get()) : -ENOMEM, "make a request");
      requests_.push_back(std::move(request));
    }
    libcamera::ControlList initial(libcamera::controls::controls);
    controls::Read(words, camera_->controls(), initial);
    Check(camera_->start(&initial), "start the camera");
  }

  void Stop() { Check(camera_->stop(), "stop the camera"); }

  void Queue(std::istream& words) {
    size_t index = 0;
    if (!(words >> index) || index >= requests_.size()) throw Failure{EINVAL, "find the request"};
    libcamera::Request& request = *requests_[index];
    request.reuse(libcamera::Request::ReuseBuffers);
    controls::Read(words, camera_->controls(), request.controls());
    Check(camera_->queueRequest(&request), "queue a request");
  }

  // Returns once libcamera's own thread has had a turn.
  void Ping() { echo_.invokeMethod(&Echo::Answer, libcamera::ConnectionTypeBlocking); }

 private:
  struct Echo : libcamera::Object {
    void Answer() {}
  };

  static ino_t InodeOf(int fd) {
    struct stat status {};
    return fstat(fd, &status) == 0 ? status.st_ino : 0;
  }

  static const char* StatusOf(const libcamera::Request& request,
                              const libcamera::FrameMetadata& frame) {
    using Frame = libcamera::FrameMetadata;
    if (request.status() == libcamera::Request::RequestCancelled) return "cancelled";
    if (frame.status == Frame::FrameCancelled) return "cancelled";
    if (frame.status == Frame::FrameSuccess) return "success";
    // Only later versions have a name for the remaining status.
    return frame.status == Frame::FrameError ? "error" : "startup";
  }

  std::unique_ptr<libcamera::CameraConfiguration> Generate() {
    using Role = libcamera::StreamRole;
    for (const Role role : {Role::VideoRecording, Role::Viewfinder}) {
      auto configuration = camera_->generateConfiguration({role});
      if (configuration && !configuration->empty()) return configuration;
    }
    throw Failure{EINVAL, "make a configuration for video"};
  }

  // On libcamera's thread. Node may queue the request again as soon as this has been sent.
  void Completed(libcamera::Request* request) {
    const libcamera::FrameMetadata& frame = request->buffers().begin()->second->metadata();
    long long bytes = 0;
    for (const auto& plane : frame.planes()) bytes += plane.bytesused;
    channel_.Send(json::Object({
        {"index", json::Integer(static_cast<long long>(request->cookie()))},
        {"status", json::String(StatusOf(*request, frame))},
        {"sequence", json::Integer(frame.sequence)},
        {"timestamp", json::Integer(static_cast<long long>(frame.timestamp / 1000))},
        {"bytes", json::Integer(bytes)},
        {"metadata", controls::DescribeMetadata(request->metadata())},
    }));
  }

  void Disconnected() {
    channel_.Send(json::Object({{"lost", json::String("the camera has been disconnected")}}));
  }

  std::shared_ptr<libcamera::Camera> camera_;
  const Channel& channel_;
  Echo echo_;
  libcamera::Stream* stream_ = nullptr;
  std::unique_ptr<libcamera::FrameBufferAllocator> allocator_;
  std::vector<std::unique_ptr<libcamera::Request>> requests_;
};
