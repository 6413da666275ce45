// The rows of a source as bytes, whatever they are stored as.
#pragma once

#include <memory>
#include <vector>

#include "pixels/kernels.h"

namespace videobuf::pixels {

// For memory that is written before it is read: a vector would clear it first.
using Memory = std::unique_ptr<uint8_t[]>;
inline Memory Allocate(size_t size) { return Memory(new uint8_t[size]); }

// The last two give a run of red, one of green and one of blue for each row.
enum class Content : uint8_t { kBytes, kLevels, kBayer, kRgb565 };

enum class Measure : uint8_t { kNothing, kAll, kAllButZero };

// lib/native/pixels.ts says what each field means.
struct Unpack {
  Content content;
  Storage storage;
  Range range;
  Measure measure;
  size_t red_column;
  size_t red_row;
};

struct PlaneSize {
  size_t samples;
  size_t rows;
};

struct SourcePlane {
  const uint8_t* data;
  size_t stride;
  PlaneSize size;
};

// The bytes that unpacking makes of a row.
constexpr size_t UnpackedBytes(Content content, size_t samples) {
  return content == Content::kBayer || content == Content::kRgb565 ? 3 * samples : samples;
}

// The range from the least sample of a plane to its greatest.
Range MeasureRange(const Kernels& kernels, const Unpack& unpack, const SourcePlane& plane);

class SourceRows {
 public:
  // Up to `kept` consecutive rows stay valid at the same time.
  SourceRows(const Kernels& kernels, const Unpack& unpack, const SourcePlane& plane, size_t kept);

  const uint8_t* Get(size_t y);

 private:
  const uint16_t* MosaicRow(size_t y);
  void UnpackRow(size_t y, uint8_t* to);

  const Kernels& kernels_;
  Unpack unpack_;
  SourcePlane plane_;
  // Row y is in slot y % slots, if the slot's entry here says so.
  std::vector<size_t> held_;
  std::array<size_t, 5> mosaic_held_{};
  Memory bytes_;
  std::vector<uint16_t> samples_;
};

}  // namespace videobuf::pixels
