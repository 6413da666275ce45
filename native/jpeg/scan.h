// The headers of a JPEG as cameras make it: sequential, with the whole picture in one scan.
#pragma once

#include <array>
#include <vector>

#include "jpeg/huffman.h"
#include "jpeg/markers.h"

namespace videobuf::jpeg {

constexpr size_t kBlockSide = 8;
constexpr size_t kMaxComponents = 4;
constexpr size_t kMaxMcuBlocks = 10;

// In the zigzag order of the coded data.
using QuantisationTable = std::array<uint16_t, kCoefficients>;

struct Component {
  uint8_t id;
  // Its blocks in each MCU.
  size_t across;
  size_t down;
  // All zeros if the JPEG does not define it.
  QuantisationTable quantisation;
  // The definitions of its Huffman tables, within the file unless they are the standard ones.
  const uint8_t* dc_table;
  const uint8_t* ac_table;
};

struct Scan {
  // Whether the JPEG is of that kind. If not, only `gaps` means anything.
  bool found = false;
  // The stray bytes between segments.
  std::vector<Span> gaps;
  size_t precision = 0;
  size_t width = 0;
  size_t height = 0;
  std::vector<Component> components;
  size_t mcus_across = 0;
  size_t mcus_down = 0;
  // The MCUs from one restart marker to the next, which is all of them if there are no markers.
  size_t interval = 0;
  // Where the coded data starts.
  size_t start = 0;

  size_t mcus() const { return mcus_across * mcus_down; }
};

// The file must outlive the result.
Scan ReadScan(File file);

}  // namespace videobuf::jpeg
