// The operations that the loops are made of, in NEON.
#pragma once

#include <arm_neon.h>

#define PIXELS_TARGET
#include "pixels/loops.h"

namespace videobuf::pixels {

struct Neon {
  static constexpr size_t kPixels = 16;
  using Bytes = uint8x16_t;
  using Words = int16x8_t;
  using Shuffle = uint8x16_t;
  struct Yuv {
    Bytes y, uv;
  };
  struct Rgb {
    Bytes r, g, b, a;
  };

  static Bytes Load(const uint8_t* from) { return vld1q_u8(from); }
  static void Store(uint8_t* to, Bytes bytes) { vst1q_u8(to, bytes); }
  template <Packing kTo>
  static Bytes LoadPlane(const uint8_t* from) {
    return Load(from);
  }

  static Bytes Fill(uint8_t byte) { return vdupq_n_u8(byte); }
  static Words Splat(int16_t word) { return vdupq_n_s16(word); }
  static Words RaiseEven(Bytes bytes) { return vreinterpretq_s16_u8(vtrn1q_u8(Fill(0), bytes)); }
  static Words RaiseOdd(Bytes bytes) { return vreinterpretq_s16_u8(vtrn2q_u8(Fill(0), bytes)); }

  // The multiplication is signed and doubles its result, so the bytes go in halved.
  static Words Halve(Words raised) {
    return vreinterpretq_s16_u16(vshrq_n_u16(vreinterpretq_u16_s16(raised), 1));
  }
  static Words ScaleEven(Bytes bytes, Words gain) {
    return vqdmulhq_s16(Halve(RaiseEven(bytes)), gain);
  }
  static Words ScaleOdd(Bytes bytes, Words gain) {
    return vqdmulhq_s16(Halve(RaiseOdd(bytes)), gain);
  }
  static Words CentreEven(Bytes bytes) { return RaiseEven(veorq_u8(bytes, Fill(128))); }
  static Words CentreOdd(Bytes bytes) { return RaiseOdd(veorq_u8(bytes, Fill(128))); }
  static Words SumPairs(Bytes a, Bytes b) {
    return vreinterpretq_s16_u16(vshlq_n_u16(vpadalq_u8(vpaddlq_u8(a), b), 5));
  }
  static Words Multiply(Words a, Words b) { return vqrdmulhq_s16(a, b); }
  static Words Add(Words a, Words b) { return vaddq_s16(a, b); }
  static Bytes Average(Bytes a, Bytes b) { return vrhaddq_u8(a, b); }

  static Bytes Interleave(uint8x8_t even, uint8x8_t odd) {
    return vzip1q_u8(vcombine_u8(even, vdup_n_u8(0)), vcombine_u8(odd, vdup_n_u8(0)));
  }
  static Bytes Narrow(Words even, Words odd) {
    return Interleave(vqshrun_n_s16(even, 5), vqshrun_n_s16(odd, 5));
  }

  template <Packing kFrom>
  static Shuffle MakeShuffle(const Order& order) {
    return vld1q_u8(ShuffleIndices<kFrom>(order).data());
  }

  static Bytes LoadShuffled(const uint8_t* from, Shuffle shuffle) {
    return vqtbl1q_u8(vld1q_u8(from), shuffle);
  }
  static Bytes LowHalves(Bytes a, Bytes b) { return vcombine_u8(vget_low_u8(a), vget_low_u8(b)); }
  static Bytes HighHalves(Bytes a, Bytes b) {
    return vreinterpretq_u8_u64(vzip2q_u64(vreinterpretq_u64_u8(a), vreinterpretq_u64_u8(b)));
  }
  static uint8x16x2_t InterleaveQuarters(Bytes a, Bytes b) {
    const uint32x4x2_t both = vzipq_u32(vreinterpretq_u32_u8(a), vreinterpretq_u32_u8(b));
    return {{vreinterpretq_u8_u32(both.val[0]), vreinterpretq_u8_u32(both.val[1])}};
  }

  template <Packing kFrom, Packing kTo>
  static Yuv LoadYuv(const Row& row, size_t x, Shuffle shuffle) {
    if constexpr (kFrom == Packing::kPacked) {
      const Bytes first = LoadShuffled(row[0] + 2 * x, shuffle);
      const Bytes second = LoadShuffled(row[0] + 2 * x + 16, shuffle);
      return {LowHalves(first, second), HighHalves(first, second)};
    } else if constexpr (kFrom == Packing::kSemiPlanar) {
      return {vld1q_u8(row[0] + x), LoadShuffled(row[1] + x, shuffle)};
    } else if constexpr (kFrom == Packing::kPlanar) {
      return {vld1q_u8(row[0] + x), Interleave(vld1_u8(row[1] + x / 2), vld1_u8(row[2] + x / 2))};
    } else {
      return {vld1q_u8(row[0] + x), Fill(128)};
    }
  }

  template <Packing kFrom, Packing kTo>
  static Rgb LoadRgb(const Row& row, size_t x, Shuffle shuffle) {
    constexpr size_t kFour = RowBytes(kFrom, 0, 4);
    // The last load starts early enough to end with the block.
    constexpr size_t kEarly = 16 - kFour;
    const uint8_t* from = row[0] + RowBytes(kFrom, 0, x);
    const uint8x16x2_t first =
        InterleaveQuarters(LoadShuffled(from, shuffle), LoadShuffled(from + kFour, shuffle));
    const uint8x16x2_t second = InterleaveQuarters(
        LoadShuffled(from + 2 * kFour, shuffle),
        LoadShuffled(from + 3 * kFour - kEarly, vaddq_u8(shuffle, Fill(kEarly))));
    return {LowHalves(first.val[0], second.val[0]), HighHalves(first.val[0], second.val[0]),
            LowHalves(first.val[1], second.val[1]), HighHalves(first.val[1], second.val[1])};
  }

  static void StoreLuma(const Row& row, size_t x, Bytes y) { vst1q_u8(row[0] + x, y); }

  template <Packing kTo>
  static void StoreChroma(const Row& row, size_t x, Bytes uv) {
    if constexpr (kTo == Packing::kSemiPlanar) {
      vst1q_u8(row[1] + x, uv);
    } else {
      vst1_u8(row[1] + x / 2, vmovn_u16(vreinterpretq_u16_u8(uv)));
      vst1_u8(row[2] + x / 2, vshrn_n_u16(vreinterpretq_u16_u8(uv), 8));
    }
  }

  static void StorePacked(const Row& row, size_t x, const Yuv& pixels) {
    const uint8x16x2_t channels{{pixels.y, pixels.uv}};
    vst2q_u8(row[0] + 2 * x, channels);
  }

  template <Packing kTo>
  static void StoreRgb(const Row& row, size_t x, const Rgb& pixels) {
    if constexpr (kTo == Packing::kRgb24) {
      const uint8x16x3_t channels{{pixels.r, pixels.g, pixels.b}};
      vst3q_u8(row[0] + 3 * x, channels);
    } else {
      const uint8x16x4_t channels{{pixels.r, pixels.g, pixels.b, pixels.a}};
      vst4q_u8(row[0] + 4 * x, channels);
    }
  }

  struct Sums {
    uint32x4_t a, b, c, d;
  };

  static Sums NoSums() { return {vdupq_n_u32(0), vdupq_n_u32(0), vdupq_n_u32(0), vdupq_n_u32(0)}; }

  static Sums AddOne(const Sums& sums, Bytes bytes, uint16_t weight) {
    const uint16x8_t low = vmovl_u8(vget_low_u8(bytes));
    const uint16x8_t high = vmovl_high_u8(bytes);
    return {vmlal_n_u16(sums.a, vget_low_u16(low), weight), vmlal_high_n_u16(sums.b, low, weight),
            vmlal_n_u16(sums.c, vget_low_u16(high), weight),
            vmlal_high_n_u16(sums.d, high, weight)};
  }
  static Sums AddTwo(const Sums& sums, Bytes first, Bytes second, const int16_t* weights) {
    return AddOne(AddOne(sums, first, weights[0]), second, weights[1]);
  }

  static uint8x8_t Whole(uint32x4_t a, uint32x4_t b) {
    return vmovn_u16(vcombine_u16(vrshrn_n_u32(a, kWeightBits), vrshrn_n_u32(b, kWeightBits)));
  }
  static Bytes Round(const Sums& sums) {
    return vcombine_u8(Whole(sums.a, sums.b), Whole(sums.c, sums.d));
  }

  static constexpr size_t kSquare = 16;
  static Bytes LoadSquareRow(const uint8_t* from, size_t /*stride*/) { return Load(from); }
  static Bytes ZipLow(Bytes a, Bytes b) { return vzip1q_u8(a, b); }
  static Bytes ZipHigh(Bytes a, Bytes b) { return vzip2q_u8(a, b); }
};

}  // namespace videobuf::pixels
