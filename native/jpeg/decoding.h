// One JPEG's way to a result: through either decoder, and then a job. It is free of JavaScript
// values, so any thread may run it.
#pragma once

#include <optional>
#include <string>

#include "jpeg/decoder.h"

namespace videobuf::jpeg {

// A JPEG that nothing else can change or free.
class FileCopy {
 public:
  explicit FileCopy(File file) : memory_(file.size), size_(file.size) {
    std::copy_n(file.data, file.size, memory_.data());
  }

  File file() const { return {memory_.data(), size_}; }

 private:
  Workspace memory_;
  size_t size_;
};

struct DecodeRequest {
  // As libjpeg-turbo read it from the copy.
  Header header;
  // It is RGB, grey or the header's own, with each side halved so many times.
  Layout layout;
  size_t halvings;
  std::optional<pixels::ConvertJob> job;
  // Without them, libjpeg-turbo decodes every JPEG.
  const Kernels* kernels;

  Planes planes() const;
  size_t result_size() const;
};

class Decoding {
 public:
  // The job must fit the planes. `target` gets the result, or if it is null, `Deliver` does.
  Decoding(std::unique_ptr<FileCopy> jpeg, DecodeRequest request, uint8_t* target);
  Decoding(const Decoding&) = delete;
  Decoding& operator=(const Decoding&) = delete;

  // See Decoder.
  size_t useful_threads() const { return decoder_ ? decoder_->useful_threads() : 1; }
  void Help(size_t thread) noexcept;

  // Returns libjpeg-turbo's error message, or an empty string.
  std::string Run();
  void Deliver(uint8_t* target) const;
  bool used_library() const { return used_library_; }

 private:
  // Where the planes or the result are to go, before any job that is still to run.
  uint8_t* Stage(bool is_result);
  // The first thread to start takes the memory, so that a JPEG that waits its turn holds none.
  void PrepareDecoder();

  DecodeRequest request_;
  Planes planes_;
  std::unique_ptr<FileCopy> jpeg_;
  uint8_t* target_;
  std::optional<Workspace> staged_;
  bool is_result_staged_ = false;
  bool used_library_ = false;
  std::mutex preparing_;
  std::optional<Decoder> decoder_;
};

// How many JPEGs each decoder has had the last word on, in all of the process's threads.
struct DecodeCounts {
  uint32_t own;
  uint32_t library;
};
DecodeCounts CountDecodes();

}  // namespace videobuf::jpeg
