#include "pixels/source-rows.h"

#include <algorithm>

namespace videobuf::pixels {
namespace {

constexpr size_t kNone = SIZE_MAX;
// Two samples before a row, and room after it for two more or for the rest of a MIPI group.
constexpr size_t kMargins = 6;

// Mirrors a position up to two samples outside the picture to one inside, of the same Bayer colour.
// `shifted` is the position plus two.
size_t Reflect(size_t shifted, size_t count) {
  if (count == 1) return 0;
  const size_t period = 2 * (count - 1);
  const size_t place = (shifted + period - 2) % period;
  return place < count ? place : period - place;
}

}  // namespace

Range MeasureRange(const Kernels& kernels, const Unpack& unpack, const SourcePlane& plane) {
  const size_t count = plane.size.samples;
  std::vector<uint16_t> samples(count + kMargins);
  Range range{UINT16_MAX, 0};
  for (size_t y = 0; y < plane.size.rows; y++) {
    kernels.read_samples(unpack.storage, plane.data + y * plane.stride, samples.data(), count);
    range =
        kernels.widen_range(range, samples.data(), count, unpack.measure == Measure::kAllButZero);
  }
  return {range.low, std::max(range.high, range.low + 1)};
}

SourceRows::SourceRows(const Kernels& kernels, const Unpack& unpack, const SourcePlane& plane,
                       size_t kept)
    : kernels_(kernels), unpack_(unpack), plane_(plane) {
  if (unpack.content == Content::kBytes) return;
  held_.assign(kept, kNone);
  mosaic_held_.fill(kNone);
  bytes_ = Allocate(kept * UnpackedBytes(unpack.content, plane.size.samples));
  samples_.resize(mosaic_held_.size() * (plane.size.samples + kMargins));
}

const uint8_t* SourceRows::Get(size_t y) {
  if (held_.empty()) return plane_.data + y * plane_.stride;
  const size_t slot = y % held_.size();
  uint8_t* row = bytes_.get() + slot * UnpackedBytes(unpack_.content, plane_.size.samples);
  if (held_[slot] != y) UnpackRow(y, row);
  held_[slot] = y;
  return row;
}

const uint16_t* SourceRows::MosaicRow(size_t y) {
  const size_t count = plane_.size.samples;
  const size_t slot = y % mosaic_held_.size();
  uint16_t* row = samples_.data() + slot * (count + kMargins);
  if (mosaic_held_[slot] == y) return row;
  mosaic_held_[slot] = y;
  kernels_.read_samples(unpack_.storage, plane_.data + y * plane_.stride, row + 2, count);
  kernels_.to_mosaic(row + 2, count, unpack_.range);
  for (const size_t x : {size_t{0}, size_t{1}, count + 2, count + 3})
    row[x] = row[2 + Reflect(x, count)];
  return row;
}

void SourceRows::UnpackRow(size_t y, uint8_t* to) {
  const size_t count = plane_.size.samples;
  if (unpack_.content == Content::kBayer) {
    MosaicRows rows{};
    for (size_t i = 0; i < rows.size(); i++) rows[i] = MosaicRow(Reflect(y + i, plane_.size.rows));
    uint8_t* blue = to + 2 * count;
    if (y % 2 == unpack_.red_row) {
      kernels_.demosaic(rows, unpack_.red_column, to, to + count, blue, count);
    } else {
      kernels_.demosaic(rows, 1 - unpack_.red_column, blue, to + count, to, count);
    }
    return;
  }
  kernels_.read_samples(unpack_.storage, plane_.data + y * plane_.stride, samples_.data(), count);
  if (unpack_.content == Content::kRgb565) {
    kernels_.split_565(samples_.data(), to, count);
  } else {
    kernels_.to_levels(samples_.data(), to, count, unpack_.range);
  }
}

}  // namespace videobuf::pixels
