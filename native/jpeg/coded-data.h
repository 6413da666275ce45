// The entropy-coded data of a scan, made ready to decode. Any number of threads may read it.
#pragma once

#include <memory>
#include <vector>

#include "jpeg/scan.h"
#include "jpeg/workspace.h"

namespace videobuf::jpeg {

// The MCUs from one restart marker to the next.
struct Interval {
  // Its place in the file, up to the marker, with any stray bytes.
  Span in_file;
  // Its bytes without the zero that follows each 0xff.
  const uint8_t* data;
  size_t size;
};

// One block of each MCU.
struct McuBlock {
  const HuffmanTable* dc;
  const HuffmanTable* ac;
  size_t component;
};

class CodedData {
 public:
  // A decoder looks for the end of an interval only after each MCU, so it may read this far beyond.
  // No symbol has more than 31 bits.
  static constexpr size_t kSlack = kMaxMcuBlocks * kCoefficients * 4 + 32;

  // The scan was found in this file, and must outlive this.
  CodedData(File file, const Scan& scan);

  const Scan& scan() const { return scan_; }
  const std::vector<McuBlock>& blocks() const { return blocks_; }
  // They stop where a marker is missing or out of turn. There are none if a table makes no code.
  const std::vector<Interval>& intervals() const { return intervals_; }
  bool has_tables() const { return !blocks_.empty(); }

 private:
  void FindTables();
  void FindIntervals(File file);

  const Scan& scan_;
  std::vector<std::shared_ptr<const HuffmanTable>> tables_;
  std::vector<McuBlock> blocks_;
  std::vector<Interval> intervals_;
  Workspace unstuffed_;
};

}  // namespace videobuf::jpeg
