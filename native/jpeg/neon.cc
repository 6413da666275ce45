// The decoder's loops for 64-bit ARM, where every CPU has NEON.
#include "jpeg/kernels.h"

#if defined(__AARCH64EL__)
// clang-format off
#include "pixels/neon.h"
#include "jpeg/idct.h"
#include "jpeg/to-rgb.h"
// clang-format on

namespace videobuf::jpeg {
namespace {

struct Neon : pixels::Neon {
  struct Products {
    int32x4_t low, high;
  };

  static Products Spread(int32_t value) { return {vdupq_n_s32(value), vdupq_n_s32(value)}; }
  static Products Sum(Products a, Products b) {
    return {vaddq_s32(a.low, b.low), vaddq_s32(a.high, b.high)};
  }
  static Products Difference(Products a, Products b) {
    return {vsubq_s32(a.low, b.low), vsubq_s32(a.high, b.high)};
  }
  template <int32_t kWeight>
  static Products AddProduct(Products sums, Words words) {
    if constexpr (kWeight == 0) return sums;
    return {vmlal_n_s16(sums.low, vget_low_s16(words), kWeight),
            vmlal_high_n_s16(sums.high, words, kWeight)};
  }
  template <int32_t kOfA, int32_t kOfB>
  static Products Times(Words a, Words b) {
    return AddProduct<kOfB>({vmull_n_s16(vget_low_s16(a), kOfA), vmull_high_n_s16(a, kOfA)}, b);
  }
  template <int32_t kOfA, int32_t kOfB>
  static Products AddProducts(Products sums, Words a, Words b) {
    return AddProduct<kOfB>(AddProduct<kOfA>(sums, a), b);
  }
  template <int kShift>
  static Words Descale(Products sums) {
    if constexpr (kShift <= 16) {
      return vqshrn_high_n_s32(vqshrn_n_s32(sums.low, kShift), sums.high, kShift);
    } else {
      const Words high =
          vuzp2q_s16(vreinterpretq_s16_s32(sums.low), vreinterpretq_s16_s32(sums.high));
      return vshrq_n_s16(high, kShift - 16);
    }
  }

  static uint16x8_t Unsigned(Words words) { return vreinterpretq_u16_s16(words); }
  static Words Signed(uint16x8_t words) { return vreinterpretq_s16_u16(words); }

  static Words LoadWords(const int16_t* from) { return vld1q_s16(from); }
  static void StoreWords(int16_t* to, Words words) { vst1q_s16(to, words); }
  static Words Dequantise(Words words, const std::array<int16_t, 2>& entry) {
    return vmulq_n_s16(words, entry[0]);
  }
  static Words Clamp(Words words, int16_t limit) {
    return vmaxq_s16(vminq_s16(words, Splat(limit)), Splat(static_cast<int16_t>(-limit)));
  }
  static Words Or(Words a, Words b) { return vorrq_s16(a, b); }
  static bool IsZero(Words words) { return vmaxvq_u32(vreinterpretq_u32_s16(words)) == 0; }
  static Words Magnitude(Words words) { return vabsq_s16(words); }
  static Words AddSaturating(Words a, Words b) {
    return Signed(vqaddq_u16(Unsigned(a), Unsigned(b)));
  }
  static Words Max(Words a, Words b) { return Signed(vmaxq_u16(Unsigned(a), Unsigned(b))); }
  static bool Exceeds(Words words, int16_t limit) { return vmaxvq_u16(Unsigned(words)) > limit; }

  // Two samples of each block, as the bytes of a word.
  static uint16x8_t Pair(const Words* samples) {
    return vreinterpretq_u16_u8(Join<pixels::Packing::kGrey>(samples[0], samples[1]));
  }

  template <size_t kSide>
  static void StoreSamples(const Words* samples, uint8_t* to) {
    auto* words = reinterpret_cast<uint16_t*>(to);
    if constexpr (kSide == 8) {
      vst4q_u16(words, {{Pair(samples), Pair(samples + 2), Pair(samples + 4), Pair(samples + 6)}});
    } else if constexpr (kSide == 4) {
      vst2q_u16(words, {{Pair(samples), Pair(samples + 2)}});
    } else if constexpr (kSide == 2) {
      vst1q_u16(words, Pair(samples));
    } else {
      vst1_u8(to, vqmovun_s16(samples[0]));
    }
  }

  static Words Widen(const uint8_t* from) { return Signed(vmovl_u8(vld1_u8(from))); }
  static Words Even(Bytes bytes) { return vreinterpretq_s16_u8(vtrn1q_u8(bytes, Fill(0))); }
  static Words Odd(Bytes bytes) { return vreinterpretq_s16_u8(vtrn2q_u8(bytes, Fill(0))); }
  static Words Triple(Words words) { return vmulq_n_s16(words, 3); }
  template <int kShift>
  static Words ShiftDown(Words words) {
    return vshrq_n_s16(words, kShift);
  }
  template <pixels::Packing kTo>
  static Bytes Join(Words even, Words odd) {
    return Interleave(vqmovun_s16(even), vqmovun_s16(odd));
  }
};

}  // namespace

const Kernels* NeonKernels() {
  static constexpr Kernels kKernels{Idct<Neon>::Run, ToRgb<Neon>::Find};
  return &kKernels;
}

}  // namespace videobuf::jpeg

#else

namespace videobuf::jpeg {

const Kernels* NeonKernels() { return nullptr; }

}  // namespace videobuf::jpeg

#endif
