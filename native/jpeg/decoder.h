// videobuf's own decoder, for the JPEGs that cameras send: undamaged and sequential, in grey,
// 4:4:4, 4:2:2 or 4:2:0. It gives libjpeg-turbo's bytes sooner, and leaves every other JPEG to it.
#pragma once

#include <atomic>

#include "jpeg/row-shares.h"
#include "jpeg/strip-writer.h"

namespace videobuf::jpeg {

class Decoder {
 public:
  // Whether the scan is what libjpeg-turbo took it for, and can be decoded to these planes.
  static bool Takes(const Scan& scan, const Header& header, Layout decoded, size_t halvings);

  // `coded` is the header's layout. The file, and what the output points to, must outlive this.
  Decoder(const Kernels& kernels, File file, Scan scan, Layout coded, Output output);

  // The output's memory may come later, but before any thread starts.
  bool has_memory() const { return output_.memory != nullptr; }
  void set_memory(uint8_t* memory) { output_.memory = memory; }

  // How many threads can decode it together to advantage.
  size_t useful_threads() const;

  // Takes a share of the work, if any is left. Each thread has its own number, from 1 up to less
  // than kMaxThreads. It may be called before `Run`, and touches no output after that has returned.
  void Help(size_t thread) noexcept;

  // Decodes whatever no helper takes, and waits for those that are at work. It gives false for
  // damage, perhaps after writing part of the picture.
  bool Run();

 private:
  Span FindRows() const;
  Span FindColumns() const;
  const CodedData& coded_data();
  bool DecodeShare(size_t thread);

  const Kernels& kernels_;
  File file_;
  Scan scan_;
  Layout coded_;
  Output output_;
  // Of MCUs.
  Span rows_;
  Span columns_;
  RowShares shares_;
  std::mutex preparing_;
  std::optional<CodedData> coded_data_;
  // Each is held by its thread while that works.
  std::array<std::mutex, kMaxThreads> working_;
  std::atomic<bool> has_failed_{false};
};

}  // namespace videobuf::jpeg
