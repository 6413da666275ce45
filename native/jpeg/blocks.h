// The loops that make pixels of a JPEG's coefficients.
#pragma once

#include <cstddef>
#include <cstdint>

namespace videobuf::jpeg {

constexpr size_t kBatchBlocks = 16;

// Blocks that lie side by side. Each coefficient has a row, in the order of the coded data, with a
// lane for each block, so the same sums serve them all. The rows after the 64th are spare.
struct alignas(64) BlockBatch {
  static constexpr size_t kRows = 144;
  int16_t coefficients[kRows * kBatchBlocks];
};

struct BlockLoops {
  // Writes the blocks side by side, each 8 >> halvings samples wide and high, and empties the
  // batch.
  void (*transform)(BlockBatch& batch, const uint16_t* quantisers, size_t halvings, uint8_t* to,
                    size_t stride);
  // Makes two samples of each of `count`, each three parts its own and one part its neighbour's.
  // `far` is the next nearest row, where chroma has half the height, and otherwise null.
  void (*double_chroma)(const uint8_t* near, const uint8_t* far, uint8_t* to, size_t count);
  void (*to_colours)(const uint8_t* y, const uint8_t* u, const uint8_t* v, uint8_t* red,
                     uint8_t* green, uint8_t* blue, size_t count);
};

// Null unless the processor has AVX2.
const BlockLoops* FindBlockLoops();

}  // namespace videobuf::jpeg
