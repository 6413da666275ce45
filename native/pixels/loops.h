// The arithmetic of every conversion, written once for all instruction sets.
//
// Sums are in 1/32 of a level, which leaves room in 16 bits for the most that any matrix gives.
//
// The includer defines PIXELS_TARGET, the attribute that enables its instructions, and gives
// Loops a class with these members. lib/image/reference/convert.ts repeats the arithmetic in
// TypeScript.
//
//   Bytes, Words                kPixels bytes; half as many signed 16-bit numbers
//   Yuv, Rgb                    {y, uv}, with U in the even bytes; {r, g, b, a}
//   Shuffle, MakeShuffle        an Order, prepared for the loads
//   LoadYuv, LoadRgb            from pixel x of a row, in whatever order the target's store takes
//   LoadPlane                   the same, from a plane with a byte for each pixel
//   Store, StoreLuma, StoreChroma, StorePacked, StoreRgb
//   Fill(byte), Splat(word)
//   ScaleEven, ScaleOdd         byte * gain >> 8
//   CentreEven, CentreOdd       (byte - 128) * 256
//   SumPairs(a, b)              (even a + odd a + even b + odd b) * 32
//   Multiply                    (a * b + 16384) >> 15
//   Add
//   Average                     (a + b + 1) >> 1
//   Narrow(even, odd)           each >> 5 and clamped to a byte
#pragma once

#include "pixels/kernels.h"

namespace videobuf::pixels {

template <class Set>
class Loops {
 public:
  static RowLoop Find(Packing from, Packing to) {
    static constexpr std::array kLoops{
        From<Packing::kRgb24>(),      From<Packing::kRgb32>(),      From<Packing::kPacked>(),
        From<Packing::kSemiPlanar>(), From<Packing::kPlanar>(),     From<Packing::kGrey>(),
        From<Packing::kPlanarRgb>(),  From<Packing::kPlanarRgba>(), From<Packing::kPlanarFull>()};
    if (to > Packing::kPlanarRgb) return nullptr;
    return kLoops[static_cast<size_t>(from)][static_cast<size_t>(to)];
  }

 private:
  using Bytes = typename Set::Bytes;
  using Words = typename Set::Words;
  using Yuv = typename Set::Yuv;
  using Rgb = typename Set::Rgb;

  static constexpr int16_t kNeutral = 128 * 32 + kRoundingBias;

  // 4:4:4 goes only to RGB. On its way to other YUV, its chroma is resampled first.
  template <Packing kFrom, Packing kTo>
  static constexpr RowLoop Pair() {
    if constexpr (kFrom == Packing::kPlanarFull && !IsRgb(kTo)) {
      return nullptr;
    } else {
      return Run<kFrom, kTo>;
    }
  }

  template <Packing kFrom>
  static constexpr std::array<RowLoop, 7> From() {
    return {Pair<kFrom, Packing::kRgb24>(),    Pair<kFrom, Packing::kRgb32>(),
            Pair<kFrom, Packing::kPacked>(),   Pair<kFrom, Packing::kSemiPlanar>(),
            Pair<kFrom, Packing::kPlanar>(),   Pair<kFrom, Packing::kGrey>(),
            Pair<kFrom, Packing::kPlanarRgb>()};
  }

  template <Packing kFrom, Packing kTo>
  PIXELS_INLINE static Rgb LoadRgb(const Row& row, size_t x, const typename Set::Shuffle& shuffle) {
    if constexpr (IsPlanarRgb(kFrom)) {
      return {Set::template LoadPlane<kTo>(row[0] + x), Set::template LoadPlane<kTo>(row[1] + x),
              Set::template LoadPlane<kTo>(row[2] + x),
              kFrom == Packing::kPlanarRgba ? Set::template LoadPlane<kTo>(row[3] + x)
                                            : Set::Fill(255)};
    } else {
      return Set::template LoadRgb<kFrom, kTo>(row, x, shuffle);
    }
  }

  template <Packing kTo>
  PIXELS_INLINE static void StoreRgb(const Row& row, size_t x, const Rgb& pixels) {
    if constexpr (kTo == Packing::kPlanarRgb) {
      Set::Store(row[0] + x, pixels.r);
      Set::Store(row[1] + x, pixels.g);
      Set::Store(row[2] + x, pixels.b);
    } else {
      Set::template StoreRgb<kTo>(row, x, pixels);
    }
  }

  PIXELS_INLINE static Bytes Stretch(const Coefficients& coefficients, Bytes levels) {
    const Words gain = Set::Splat(coefficients.gain);
    const Words bias = Set::Splat(coefficients.bias);
    return Set::Narrow(Set::Add(Set::ScaleEven(levels, gain), bias),
                       Set::Add(Set::ScaleOdd(levels, gain), bias));
  }

  PIXELS_INLINE static Words Weigh(Words samples, int16_t weight) {
    return Set::Multiply(samples, Set::Splat(weight));
  }

  // What chroma adds to each channel.
  struct Tint {
    Words r, g, b;
  };

  PIXELS_INLINE static Tint TintOf(const Coefficients& coefficients, Words u, Words v) {
    const auto& k = coefficients.weights;
    return {Weigh(v, k[0]), Set::Add(Weigh(u, k[1]), Weigh(v, k[2])), Weigh(u, k[3])};
  }

  PIXELS_INLINE static Rgb AddLuma(const Coefficients& coefficients, Bytes y, const Tint& left,
                                   const Tint& right) {
    const Words gain = Set::Splat(coefficients.gain);
    const Words bias = Set::Splat(coefficients.bias);
    const Words even = Set::Add(Set::ScaleEven(y, gain), bias);
    const Words odd = Set::Add(Set::ScaleOdd(y, gain), bias);
    return {Set::Narrow(Set::Add(even, left.r), Set::Add(odd, right.r)),
            Set::Narrow(Set::Add(even, left.g), Set::Add(odd, right.g)),
            Set::Narrow(Set::Add(even, left.b), Set::Add(odd, right.b)), Set::Fill(255)};
  }

  PIXELS_INLINE static Rgb ToRgb(const Coefficients& coefficients, const Yuv& pixels) {
    const Tint tint = TintOf(coefficients, Set::CentreEven(pixels.uv), Set::CentreOdd(pixels.uv));
    return AddLuma(coefficients, pixels.y, tint, tint);
  }

  template <Packing kTo>
  PIXELS_INLINE static Rgb FullToRgb(const Coefficients& coefficients, const Row& row, size_t x) {
    const Bytes u = Set::template LoadPlane<kTo>(row[1] + x);
    const Bytes v = Set::template LoadPlane<kTo>(row[2] + x);
    return AddLuma(coefficients, Set::template LoadPlane<kTo>(row[0] + x),
                   TintOf(coefficients, Set::CentreEven(u), Set::CentreEven(v)),
                   TintOf(coefficients, Set::CentreOdd(u), Set::CentreOdd(v)));
  }

  PIXELS_INLINE static Words Mix(Bytes uv, int16_t of_u, int16_t of_v, int16_t bias) {
    const Words sum = Set::Add(Weigh(Set::CentreEven(uv), of_u), Weigh(Set::CentreOdd(uv), of_v));
    return Set::Add(sum, Set::Splat(bias));
  }

  PIXELS_INLINE static Bytes RecodeLuma(const Coefficients& coefficients, const Yuv& pixels) {
    if (!coefficients.recodes) return pixels.y;
    const Words gain = Set::Splat(coefficients.gain);
    const Words rest =
        Mix(pixels.uv, coefficients.weights[0], coefficients.weights[1], coefficients.bias);
    return Set::Narrow(Set::Add(Set::ScaleEven(pixels.y, gain), rest),
                       Set::Add(Set::ScaleOdd(pixels.y, gain), rest));
  }

  PIXELS_INLINE static Bytes RecodeChroma(const Coefficients& coefficients, Bytes uv) {
    if (!coefficients.recodes) return uv;
    const auto& k = coefficients.weights;
    return Set::Narrow(Mix(uv, k[2], k[3], kNeutral), Mix(uv, k[4], k[5], kNeutral));
  }

  PIXELS_INLINE static Words Sum(Words a, Words b, Words c, int16_t bias) {
    return Set::Add(Set::Add(a, b), Set::Add(c, Set::Splat(bias)));
  }

  PIXELS_INLINE static Bytes ToLuma(const Coefficients& coefficients, const Rgb& pixels) {
    const Words r = Set::Splat(coefficients.weights[0]);
    const Words g = Set::Splat(coefficients.weights[1]);
    const Words b = Set::Splat(coefficients.weights[2]);
    return Set::Narrow(Sum(Set::ScaleEven(pixels.r, r), Set::ScaleEven(pixels.g, g),
                           Set::ScaleEven(pixels.b, b), coefficients.bias),
                       Sum(Set::ScaleOdd(pixels.r, r), Set::ScaleOdd(pixels.g, g),
                           Set::ScaleOdd(pixels.b, b), coefficients.bias));
  }

  PIXELS_INLINE static Bytes ToChroma(const Coefficients& coefficients, const Rgb& upper,
                                      const Rgb& lower) {
    const Words r = Set::SumPairs(upper.r, lower.r);
    const Words g = Set::SumPairs(upper.g, lower.g);
    const Words b = Set::SumPairs(upper.b, lower.b);
    const auto& k = coefficients.weights;
    return Set::Narrow(Sum(Weigh(r, k[3]), Weigh(g, k[4]), Weigh(b, k[5]), kNeutral),
                       Sum(Weigh(r, k[6]), Weigh(g, k[7]), Weigh(b, k[8]), kNeutral));
  }

  template <Packing kTo>
  PIXELS_INLINE static void StorePlanes(const Rows& to, size_t x, const Yuv& upper, Bytes lower) {
    Set::StoreLuma(to.upper, x, upper.y);
    Set::StoreLuma(to.lower, x, lower);
    Set::template StoreChroma<kTo>(to.upper, x, upper.uv);
  }

  template <Packing kFrom, Packing kTo>
  PIXELS_INLINE static void FromRgb(const Coefficients& coefficients,
                                    const typename Set::Shuffle& shuffle, const Rows& from,
                                    const Rows& to, size_t x) {
    Rgb upper = LoadRgb<kFrom, kTo>(from.upper, x, shuffle);
    if constexpr (IsRgb(kTo)) {
      if (coefficients.gain != kUnitGain || coefficients.bias != kRoundingBias) {
        upper.r = Stretch(coefficients, upper.r);
        upper.g = Stretch(coefficients, upper.g);
        upper.b = Stretch(coefficients, upper.b);
      }
      if (coefficients.opaque) upper.a = Set::Fill(255);
      StoreRgb<kTo>(to.upper, x, upper);
    } else if constexpr (kTo == Packing::kGrey) {
      Set::StoreLuma(to.upper, x, ToLuma(coefficients, upper));
    } else if constexpr (kTo == Packing::kPacked) {
      Set::StorePacked(to.upper, x,
                       {ToLuma(coefficients, upper), ToChroma(coefficients, upper, upper)});
    } else {
      const Rgb lower = LoadRgb<kFrom, kTo>(from.lower, x, shuffle);
      StorePlanes<kTo>(to, x, {ToLuma(coefficients, upper), ToChroma(coefficients, upper, lower)},
                       ToLuma(coefficients, lower));
    }
  }

  // Prefetches the next two rows, since the CPU does not predict that jump. Prefetching beyond the
  // picture is harmless.
  PIXELS_INLINE static void FetchNextPair(const Rows& rows, size_t offset) {
    if constexpr (Set::kPixels == kBlock) {
      const auto lower = reinterpret_cast<uintptr_t>(rows.lower[0]);
      const uintptr_t stride = lower - reinterpret_cast<uintptr_t>(rows.upper[0]);
      for (const uintptr_t row : {lower + stride, lower + 2 * stride})
        __builtin_prefetch(reinterpret_cast<const void*>(row + offset));
    }
  }

  template <Packing kFrom, Packing kTo>
  PIXELS_INLINE static void YuvToYuv(const Coefficients& coefficients,
                                     const typename Set::Shuffle& shuffle, const Rows& from,
                                     const Rows& to, size_t x) {
    const Yuv upper = Set::template LoadYuv<kFrom, kTo>(from.upper, x, shuffle);
    if constexpr (kTo == Packing::kGrey) {
      Set::StoreLuma(to.upper, x, Stretch(coefficients, upper.y));
    } else if constexpr (kTo == Packing::kPacked) {
      Set::StorePacked(to.upper, x,
                       {RecodeLuma(coefficients, upper), RecodeChroma(coefficients, upper.uv)});
    } else {
      const Yuv lower = Set::template LoadYuv<kFrom, kTo>(from.lower, x, shuffle);
      FetchNextPair(from, RowBytes(kFrom, 0, x));
      const Bytes uv = RecodeChroma(coefficients, Set::Average(upper.uv, lower.uv));
      StorePlanes<kTo>(to, x, {RecodeLuma(coefficients, upper), uv},
                       RecodeLuma(coefficients, lower));
    }
  }

  // Each block is loaded one iteration early, to hide the latency from load to store.
  template <Packing kFrom, Packing kTo>
  PIXELS_INLINE static void YuvRowToRgb(const Coefficients& coefficients,
                                        const typename Set::Shuffle& shuffle, const Rows& from,
                                        const Row& to, size_t width) {
    const size_t last = width - Set::kPixels;
    Yuv pixels = Set::template LoadYuv<kFrom, kTo>(from.upper, 0, shuffle);
    for (size_t x = 0; x < last; x += Set::kPixels) {
      const Yuv next = Set::template LoadYuv<kFrom, kTo>(from.upper, x + Set::kPixels, shuffle);
      StoreRgb<kTo>(to, x, ToRgb(coefficients, pixels));
      pixels = next;
    }
    StoreRgb<kTo>(to, last, ToRgb(coefficients, pixels));
  }

  template <Packing kFrom, Packing kTo>
  PIXELS_TARGET static void Run(const Coefficients& shared_coefficients, const Rows& shared_from,
                                const Rows& shared_to, size_t width) {
    // A store of bytes may alias anything that is not local, which would force reloads.
    const Coefficients coefficients = shared_coefficients;
    const Rows from = shared_from;
    const Rows to = shared_to;
    [[maybe_unused]] const auto shuffle = Set::template MakeShuffle<kFrom>(coefficients.order);
    if constexpr (IsRgb(kFrom)) {
      for (size_t x = 0; x < width; x += Set::kPixels)
        FromRgb<kFrom, kTo>(coefficients, shuffle, from, to, x);
    } else if constexpr (kFrom == Packing::kPlanarFull) {
      for (size_t x = 0; x < width; x += Set::kPixels)
        StoreRgb<kTo>(to.upper, x, FullToRgb<kTo>(coefficients, from.upper, x));
    } else if constexpr (IsRgb(kTo)) {
      YuvRowToRgb<kFrom, kTo>(coefficients, shuffle, from, to.upper, width);
    } else {
      for (size_t x = 0; x < width; x += Set::kPixels)
        YuvToYuv<kFrom, kTo>(coefficients, shuffle, from, to, x);
    }
  }
};

// For a byte shuffle of 16 source bytes: the index of each byte of the result. Four RGB pixels
// become RRRR GGGG BBBB AAAA, eight packed ones YYYYYYYY UVUVUVUV, and chroma pairs UV.
template <Packing kFrom>
std::array<uint8_t, 16> ShuffleIndices(const Order& order) {
  std::array<uint8_t, 16> indices{};
  for (size_t i = 0; i < indices.size(); i++) {
    if constexpr (IsRgb(kFrom)) {
      indices[i] = RowBytes(kFrom, 0, i % 4) + order[i / 4];
    } else if constexpr (kFrom == Packing::kPacked) {
      indices[i] = i % 8 / 2 * 4 + order[i % 2 * 2 + i / 8];
    } else {
      indices[i] = i / 2 * 2 + order[i % 2];
    }
  }
  return indices;
}

}  // namespace videobuf::pixels
