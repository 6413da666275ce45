// The decoder's loops that are compiled once for each instruction set.
#pragma once

#include "jpeg/entropy.h"
#include "jpeg/layout.h"

namespace videobuf::jpeg {

// A quantisation table as the transform takes it: each entry twice, so that one load spreads it.
struct Multipliers {
  std::array<std::array<int16_t, 2>, kCoefficients> entries;
  // The largest DC coefficient whose product fits 16 bits.
  int16_t max_dc;
};

// One row of pixels. Where chroma has half the width, there is a sample before it and one after.
struct YuvRow {
  const uint8_t* y;
  std::array<const uint8_t*, 2> chroma;
  // The next nearest row, where chroma has half the height.
  std::array<const uint8_t*, 2> far_chroma;
};

// Converts `width` pixels, a multiple of pixels::kBlock.
using RgbLoop = void (*)(const YuvRow& from, uint8_t* to, size_t width);

// idct.h and to-rgb.h say what each does.
struct Kernels {
  bool (*inverse_dct)(BlockBatch& batch, const Multipliers& multipliers, size_t halvings,
                      uint8_t* to, size_t stride);
  RgbLoop (*find_rgb_loop)(Layout from, Layout to);
};

// Each returns null where the CPU lacks its instructions.
const Kernels* Avx2Kernels();
const Kernels* NeonKernels();

}  // namespace videobuf::jpeg
