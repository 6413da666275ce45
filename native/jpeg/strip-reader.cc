#include "jpeg/strip-reader.h"

#include <algorithm>

#include "pixels/resampler.h"

namespace videobuf::jpeg {
namespace {

constexpr size_t kMargin = 64;

// The last batch of a row may reach beyond the picture.
size_t StrideOf(const Scan& scan, const Component& component) {
  const size_t samples = (scan.mcus_across + kBatchBlocks) * component.across * kBlockSide;
  return pixels::PaddedStride(samples + 2 * kMargin);
}

size_t BytesOf(const Scan& scan, const Component& component) {
  return StrideOf(scan, component) * (1 + component.down * kBlockSide);
}

size_t StripBytes(const Scan& scan) {
  size_t bytes = 0;
  for (const Component& component : scan.components) bytes += BytesOf(scan, component);
  return bytes;
}

Multipliers MultipliersOf(const QuantisationTable& table) {
  Multipliers multipliers{};
  for (size_t index = 0; index < kCoefficients; index++)
    multipliers.entries[index].fill(static_cast<int16_t>(table[index]));
  multipliers.max_dc = static_cast<int16_t>(INT16_MAX / table[0]);
  return multipliers;
}

}  // namespace

StripReader::StripReader(const Kernels& kernels, const CodedData& data, size_t planes,
                         size_t halvings, Span columns)
    : kernels_(kernels),
      scan_(data.scan()),
      halvings_(halvings),
      columns_(columns),
      entropy_(data),
      memory_(StripBytes(scan_)) {
  uint8_t* next = memory_.data();
  for (size_t plane = 0; plane < planes; plane++) {
    const Component& component = scan_.components[plane];
    const size_t stride = StrideOf(scan_, component);
    strip_.push_back({next + stride + kMargin, stride, component.down * (kBlockSide >> halvings)});
    next += BytesOf(scan_, component);
    multipliers_.push_back(MultipliersOf(component.quantisation));
  }
  batches_.resize(data.blocks().size());
  AimBlocks(planes);
}

void StripReader::AimBlocks(size_t planes) {
  const bool dc_only = kBlockSide >> halvings_ == 1;
  targets_.reserve(kBatchBlocks * batches_.size());
  for (size_t mcu = 0; mcu < kBatchBlocks; mcu++) {
    BlockBatch* batches = batches_.data();
    for (size_t plane = 0; plane < scan_.components.size(); plane++) {
      const size_t across = scan_.components[plane].across;
      for (size_t y = 0; y < scan_.components[plane].down; y++, batches += across) {
        for (size_t x = mcu * across; x < (mcu + 1) * across; x++) {
          int16_t* lane = &batches[x / kBatchBlocks].coefficients[x % kBatchBlocks];
          targets_.push_back(plane < planes ? BlockTarget{lane, dc_only}
                                            : BlockTarget{&unused_dc_, true});
        }
      }
    }
  }
}

bool StripReader::Read(size_t row) {
  if (!entropy_.Seek(row * scan_.mcus_across + columns_.begin)) return false;
  for (size_t column = columns_.begin; column < columns_.end; column += kBatchBlocks) {
    const size_t count = std::min(kBatchBlocks, columns_.end - column);
    if (!entropy_.Read(count, targets_.data()) || !TransformBatches(column, count)) return false;
  }
  return true;
}

bool StripReader::TransformBatches(size_t column, size_t count) {
  const size_t side = kBlockSide >> halvings_;
  BlockBatch* batches = batches_.data();
  for (size_t plane = 0; plane < strip_.size(); plane++) {
    const StripPlane& to = strip_[plane];
    const size_t across = scan_.components[plane].across;
    for (size_t y = 0; y < to.rows; y += side, batches += across) {
      for (size_t x = 0; x < count * across; x += kBatchBlocks) {
        uint8_t* corner = to.data + y * to.stride + (column * across + x) * side;
        if (!kernels_.inverse_dct(batches[x / kBatchBlocks], multipliers_[plane], halvings_, corner,
                                  to.stride)) {
          return false;
        }
      }
    }
  }
  return true;
}

}  // namespace videobuf::jpeg
