// The loops that are compiled once for each instruction set.
#pragma once

#include <vector>

#include "pixels/convert-rows.h"

#define PIXELS_INLINE PIXELS_TARGET __attribute__((always_inline)) inline

namespace videobuf::pixels {

constexpr int kWeightBits = 14;
constexpr int kWholeWeight = 1 << kWeightBits;

// How many rows are resampled across at once.
constexpr size_t kLanes = 32;

// Sample i of the result is a weighted mean of `taps` samples from starts[i] on.
struct Filter {
  size_t taps = 0;
  std::vector<uint32_t> starts;
  // The loops take two taps at a time, so an odd run of weights ends with a zero.
  std::vector<int16_t> weights;

  size_t even_taps() const { return taps + taps % 2; }
};

enum class Storage : uint8_t { kByte, kWord, kBigWord, kMipi10, kMipi12 };

constexpr size_t StoredBytes(Storage storage, size_t samples) {
  if (storage == Storage::kMipi10) return (samples + 3) / 4 * 5;
  if (storage == Storage::kMipi12) return (samples + 1) / 2 * 3;
  return storage == Storage::kByte ? samples : 2 * samples;
}

// The samples that stand for black and for white. `low` is below `high`.
struct Range {
  uint32_t low;
  uint32_t high;
};

// The white level of Bayer samples. It is four times 255, which keeps the demosaicing sums within
// 16 bits.
constexpr uint32_t kMosaicWhite = 1020;

// Five rows of a mosaic, each with two more samples on either side.
using MosaicRows = std::array<const uint16_t*, 5>;

// For each byte of a run of whole pixels and whole vectors: (level - offset) / divisor.
struct Normalisation {
  std::array<float, 3 * kLanes> offsets;
  std::array<float, 3 * kLanes> divisors;
};

// scaling.h and unpacking.h say what each does.
struct Kernels {
  // Null for a pair that has no loop.
  RowLoop (*find)(Packing from, Packing to);
  void (*weigh_rows)(const uint8_t* const* rows, const int16_t* weights, size_t taps, uint8_t* to,
                     size_t bytes);
  void (*weigh_lanes)(const uint8_t* from, size_t step, const Filter& filter, uint8_t* to,
                      size_t stride);
  void (*transpose)(const uint8_t* from, size_t from_stride, uint8_t* to, size_t to_stride,
                    size_t rows, size_t columns);
  void (*read_samples)(Storage storage, const uint8_t* from, uint16_t* to, size_t count);
  Range (*widen_range)(Range range, const uint16_t* samples, size_t count, bool skip_zero);
  void (*to_levels)(const uint16_t* from, uint8_t* to, size_t count, Range range);
  void (*to_mosaic)(uint16_t* samples, size_t count, Range range);
  void (*demosaic)(const MosaicRows& rows, size_t first_colour, uint8_t* own, uint8_t* green,
                   uint8_t* other, size_t count);
  void (*split_565)(const uint16_t* from, uint8_t* to, size_t count);
  void (*to_floats)(const Normalisation& by, const uint8_t* from, uint8_t* to, size_t count);
};

// Each returns null where the CPU lacks its instructions.
const Kernels* ScalarKernels();
const Kernels* Avx2Kernels();
const Kernels* NeonKernels();

}  // namespace videobuf::pixels
