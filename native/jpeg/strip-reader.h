// Decodes a JPEG to samples a row of MCUs at a time, into a strip that stays in the cache.
#pragma once

#include "jpeg/kernels.h"

namespace videobuf::jpeg {

// A component's samples in one row of MCUs. There is room around them: a row above, and a vector's
// length on either side.
struct StripPlane {
  // The picture's first column, though the columns that were not asked for are not written.
  uint8_t* data;
  size_t stride;
  size_t rows;

  uint8_t* Row(size_t y) const { return data + y * stride; }
  uint8_t* above() const { return data - stride; }
};

using Strip = std::vector<StripPlane>;

class StripReader {
 public:
  // It gives the first `planes` components, in these columns of MCUs.
  StripReader(const Kernels& kernels, const CodedData& data, size_t planes, size_t halvings,
              Span columns);

  // Returns whether the row is undamaged. It is quickest to go from one row to the next.
  bool Read(size_t row);

  const Strip& strip() const { return strip_; }

 private:
  void AimBlocks(size_t planes);
  bool TransformBatches(size_t column, size_t count);

  const Kernels& kernels_;
  const Scan& scan_;
  size_t halvings_;
  Span columns_;
  EntropyDecoder entropy_;
  std::vector<Multipliers> multipliers_;
  // Each row of blocks in kBatchBlocks MCUs fills one batch for each block that it has in an MCU.
  std::vector<BlockBatch> batches_;
  std::vector<BlockTarget> targets_;
  int16_t unused_dc_ = 0;
  Workspace memory_;
  Strip strip_;
};

}  // namespace videobuf::jpeg
