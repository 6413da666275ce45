// The arithmetic of every conversion, written once for all instruction sets.
//
// Sums are in 1/32 of a level, which leaves room in 16 bits for the most that any matrix gives.
//
// The includer defines PIXELS_TARGET, the attribute that enables its instructions, and gives
// Loops a class with these members. lib/image/fallback.ts repeats the arithmetic in TypeScript.
//
//   Bytes, Words                kPixels bytes; half as many signed 16-bit numbers
//   Yuv, Rgb                    {y, uv}, with U in the even bytes; {r, g, b, a}
//   Shuffle, MakeShuffle        an Order, prepared for the loads
//   LoadYuv, LoadRgb            from pixel x of a row, in whatever order the target's store takes
//   StoreLuma, StoreChroma, StorePacked, StoreRgb
//   Fill(byte), Splat(word)
//   ScaleEven, ScaleOdd         byte * gain >> 8
//   CentreEven, CentreOdd       (byte - 128) * 256
//   SumPairs(a, b)              (even a + odd a + even b + odd b) * 32
//   Multiply                    (a * b + 16384) >> 15
//   Add
//   Average                     (a + b + 1) >> 1
//   Narrow(even, odd)           each >> 5 and clamped to a byte
#pragma once

#include "pixels/job.h"

#define PIXELS_INLINE PIXELS_TARGET __attribute__((always_inline)) inline

namespace videobuf::pixels {

template <class Set>
class Loops {
 public:
  static RowLoop Find(Packing from, Packing to) {
    static constexpr std::array kLoops{From<Packing::kRgb24>(),  From<Packing::kRgb32>(),
                                       From<Packing::kPacked>(), From<Packing::kSemiPlanar>(),
                                       From<Packing::kPlanar>(), From<Packing::kGrey>()};
    return kLoops[static_cast<size_t>(from)][static_cast<size_t>(to)];
  }

 private:
  using Bytes = typename Set::Bytes;
  using Words = typename Set::Words;
  using Yuv = typename Set::Yuv;
  using Rgb = typename Set::Rgb;

  template <Packing kFrom>
  static constexpr std::array<RowLoop, 6> From() {
    return {Run<kFrom, Packing::kRgb24>,  Run<kFrom, Packing::kRgb32>,
            Run<kFrom, Packing::kPacked>, Run<kFrom, Packing::kSemiPlanar>,
            Run<kFrom, Packing::kPlanar>, Run<kFrom, Packing::kGrey>};
  }

  PIXELS_INLINE static Bytes Stretch(const Recipe& recipe, Bytes levels) {
    const Words gain = Set::Splat(recipe.gain);
    const Words bias = Set::Splat(recipe.bias);
    return Set::Narrow(Set::Add(Set::ScaleEven(levels, gain), bias),
                       Set::Add(Set::ScaleOdd(levels, gain), bias));
  }

  PIXELS_INLINE static Words Weigh(Words samples, int16_t weight) {
    return Set::Multiply(samples, Set::Splat(weight));
  }

  PIXELS_INLINE static Rgb ToRgb(const Recipe& recipe, const Yuv& pixels) {
    const Words gain = Set::Splat(recipe.gain);
    const Words bias = Set::Splat(recipe.bias);
    const Words even = Set::Add(Set::ScaleEven(pixels.y, gain), bias);
    const Words odd = Set::Add(Set::ScaleOdd(pixels.y, gain), bias);
    const Words u = Set::CentreEven(pixels.uv);
    const Words v = Set::CentreOdd(pixels.uv);
    const Words r = Weigh(v, recipe.weights[0]);
    const Words g = Set::Add(Weigh(u, recipe.weights[1]), Weigh(v, recipe.weights[2]));
    const Words b = Weigh(u, recipe.weights[3]);
    return {Set::Narrow(Set::Add(even, r), Set::Add(odd, r)),
            Set::Narrow(Set::Add(even, g), Set::Add(odd, g)),
            Set::Narrow(Set::Add(even, b), Set::Add(odd, b)), Set::Fill(255)};
  }

  PIXELS_INLINE static Words Sum(Words a, Words b, Words c, int16_t bias) {
    return Set::Add(Set::Add(a, b), Set::Add(c, Set::Splat(bias)));
  }

  PIXELS_INLINE static Bytes ToLuma(const Recipe& recipe, const Rgb& pixels) {
    const Words r = Set::Splat(recipe.weights[0]);
    const Words g = Set::Splat(recipe.weights[1]);
    const Words b = Set::Splat(recipe.weights[2]);
    return Set::Narrow(Sum(Set::ScaleEven(pixels.r, r), Set::ScaleEven(pixels.g, g),
                           Set::ScaleEven(pixels.b, b), recipe.bias),
                       Sum(Set::ScaleOdd(pixels.r, r), Set::ScaleOdd(pixels.g, g),
                           Set::ScaleOdd(pixels.b, b), recipe.bias));
  }

  PIXELS_INLINE static Bytes ToChroma(const Recipe& recipe, const Rgb& upper, const Rgb& lower) {
    constexpr int16_t kNeutral = 128 * 32 + kRoundingBias;
    const Words r = Set::SumPairs(upper.r, lower.r);
    const Words g = Set::SumPairs(upper.g, lower.g);
    const Words b = Set::SumPairs(upper.b, lower.b);
    const auto& k = recipe.weights;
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
  PIXELS_INLINE static void FromRgb(const Recipe& recipe, const typename Set::Shuffle& shuffle,
                                    const Rows& from, const Rows& to, size_t x) {
    Rgb upper = Set::template LoadRgb<kFrom, kTo>(from.upper, x, shuffle);
    if constexpr (IsRgb(kTo)) {
      if (recipe.gain != kUnitGain || recipe.bias != kRoundingBias) {
        upper.r = Stretch(recipe, upper.r);
        upper.g = Stretch(recipe, upper.g);
        upper.b = Stretch(recipe, upper.b);
      }
      if (recipe.opaque) upper.a = Set::Fill(255);
      Set::template StoreRgb<kTo>(to.upper, x, upper);
    } else if constexpr (kTo == Packing::kGrey) {
      Set::StoreLuma(to.upper, x, ToLuma(recipe, upper));
    } else if constexpr (kTo == Packing::kPacked) {
      Set::StorePacked(to.upper, x, {ToLuma(recipe, upper), ToChroma(recipe, upper, upper)});
    } else {
      const Rgb lower = Set::template LoadRgb<kFrom, kTo>(from.lower, x, shuffle);
      StorePlanes<kTo>(to, x, {ToLuma(recipe, upper), ToChroma(recipe, upper, lower)},
                       ToLuma(recipe, lower));
    }
  }

  template <Packing kFrom, Packing kTo>
  PIXELS_INLINE static void YuvToYuv(const Recipe& recipe, const typename Set::Shuffle& shuffle,
                                     const Rows& from, const Rows& to, size_t x) {
    const Yuv upper = Set::template LoadYuv<kFrom, kTo>(from.upper, x, shuffle);
    if constexpr (kTo == Packing::kGrey) {
      Set::StoreLuma(to.upper, x, Stretch(recipe, upper.y));
    } else if constexpr (kTo == Packing::kPacked) {
      Set::StorePacked(to.upper, x, upper);
    } else {
      const Yuv lower = Set::template LoadYuv<kFrom, kTo>(from.lower, x, shuffle);
      StorePlanes<kTo>(to, x, {upper.y, Set::Average(upper.uv, lower.uv)}, lower.y);
    }
  }

  // The way from load to store is long, so each block is loaded a turn early. Otherwise the
  // processor waits for it.
  template <Packing kFrom, Packing kTo>
  PIXELS_INLINE static void YuvRowToRgb(const Recipe& recipe, const typename Set::Shuffle& shuffle,
                                        const Rows& from, const Row& to, size_t width) {
    const size_t last = width - Set::kPixels;
    Yuv pixels = Set::template LoadYuv<kFrom, kTo>(from.upper, 0, shuffle);
    for (size_t x = 0; x < last; x += Set::kPixels) {
      const Yuv next = Set::template LoadYuv<kFrom, kTo>(from.upper, x + Set::kPixels, shuffle);
      Set::template StoreRgb<kTo>(to, x, ToRgb(recipe, pixels));
      pixels = next;
    }
    Set::template StoreRgb<kTo>(to, last, ToRgb(recipe, pixels));
  }

  template <Packing kFrom, Packing kTo>
  PIXELS_TARGET static void Run(const Recipe& shared_recipe, const Rows& shared_from,
                                const Rows& shared_to, size_t width) {
    // A store of bytes may alias anything that is not local, which would force reloads.
    const Recipe recipe = shared_recipe;
    const Rows from = shared_from;
    const Rows to = shared_to;
    const auto shuffle = Set::template MakeShuffle<kFrom>(recipe.order);
    if constexpr (IsRgb(kFrom)) {
      for (size_t x = 0; x < width; x += Set::kPixels)
        FromRgb<kFrom, kTo>(recipe, shuffle, from, to, x);
    } else if constexpr (IsRgb(kTo)) {
      YuvRowToRgb<kFrom, kTo>(recipe, shuffle, from, to.upper, width);
    } else {
      for (size_t x = 0; x < width; x += Set::kPixels)
        YuvToYuv<kFrom, kTo>(recipe, shuffle, from, to, x);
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
