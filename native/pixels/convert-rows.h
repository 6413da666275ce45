// The arguments of the row loops, free of JavaScript values. lib/native/pixels.ts says what each
// field means.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>

namespace videobuf::pixels {

enum class Packing : uint8_t {
  kRgb24,
  kRgb32,
  kPacked,
  kSemiPlanar,
  kPlanar,
  kGrey,
  kPlanarRgb,
  // These two are never a target.
  kPlanarRgba,
  kPlanarFull,
};

constexpr size_t kMaxPlanes = 4;

constexpr bool IsPlanarRgb(Packing packing) {
  return packing == Packing::kPlanarRgb || packing == Packing::kPlanarRgba;
}

constexpr bool IsRgb(Packing packing) {
  return packing == Packing::kRgb24 || packing == Packing::kRgb32 || IsPlanarRgb(packing);
}

// Whether it has planes in which two pixels of a row share a sample.
constexpr bool HasChromaPlanes(Packing packing) {
  return packing == Packing::kSemiPlanar || packing == Packing::kPlanar;
}

constexpr size_t PlaneCount(Packing packing) {
  if (packing == Packing::kPlanarRgba) return 4;
  if (packing == Packing::kSemiPlanar) return 2;
  return packing == Packing::kPlanar || packing >= Packing::kPlanarRgb ? 3 : 1;
}

// The bytes that `width` pixels take in one row of a plane.
constexpr size_t RowBytes(Packing packing, size_t plane, size_t width) {
  const size_t pairs = (width + 1) / 2;
  if (plane > 0 && packing == Packing::kSemiPlanar) return 2 * pairs;
  if (plane > 0 && packing == Packing::kPlanar) return pairs;
  if (packing == Packing::kPacked) return 4 * pairs;
  if (packing == Packing::kRgb24) return 3 * width;
  return packing == Packing::kRgb32 ? 4 * width : width;
}

using Order = std::array<uint8_t, 4>;

struct Coefficients {
  Order order;
  bool opaque;
  // From YUV to YUV: whether the matrix or the range changes.
  bool recodes;
  int16_t gain;
  int16_t bias;
  std::array<int16_t, 9> weights;
};

// The gain and bias that leave every level as it is. The bias of half a level rounds.
constexpr int16_t kUnitGain = 1 << 13;
constexpr int16_t kRoundingBias = 16;

// Where one row of the picture starts in each plane.
using Row = std::array<uint8_t*, kMaxPlanes>;

// Rows go in pairs to a target with chroma planes. For any other, only `upper` counts.
struct Rows {
  Row upper;
  Row lower;
};

// Converts `width` pixels, a multiple of kBlock above 0, and touches no byte beyond them.
using RowLoop = void (*)(const Coefficients& coefficients, const Rows& from, const Rows& to,
                         size_t width);
constexpr size_t kBlock = 32;

struct Picture {
  Packing packing;
  bool half_height;
  Row planes;
  std::array<size_t, kMaxPlanes> strides;
};

// The rows that `height` rows of pixels take in a plane.
constexpr size_t PlaneRows(const Picture& picture, size_t plane, size_t height) {
  return plane > 0 && picture.half_height ? (height + 1) / 2 : height;
}

struct RowLoopArgs {
  size_t width;
  size_t height;
  Picture source;
  Picture target;
  Coefficients coefficients;
};

// The caller has checked that every row lies within its plane.
void Convert(RowLoopArgs args, RowLoop loop);

}  // namespace videobuf::pixels
