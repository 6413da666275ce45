// The decoder's loops for AVX2.
#include "jpeg/kernels.h"

#if defined(__x86_64__)
// clang-format off
#include "pixels/avx2.h"
#include "jpeg/idct.h"
#include "jpeg/to-rgb.h"
// clang-format on

namespace videobuf::jpeg {
namespace {

struct Avx2 : pixels::Avx2 {
  struct Products {
    __m256i low, high;
  };

  PIXELS_INLINE static Products Spread(int32_t value) {
    return {_mm256_set1_epi32(value), _mm256_set1_epi32(value)};
  }
  PIXELS_INLINE static Products Sum(Products a, Products b) {
    return {_mm256_add_epi32(a.low, b.low), _mm256_add_epi32(a.high, b.high)};
  }
  PIXELS_INLINE static Products Difference(Products a, Products b) {
    return {_mm256_sub_epi32(a.low, b.low), _mm256_sub_epi32(a.high, b.high)};
  }
  template <int32_t kOfA, int32_t kOfB>
  PIXELS_INLINE static Products Times(Words a, Words b) {
    const __m256i both = _mm256_set1_epi32(kOfB * 65536 + (kOfA & 0xffff));
    return {_mm256_madd_epi16(_mm256_unpacklo_epi16(a, b), both),
            _mm256_madd_epi16(_mm256_unpackhi_epi16(a, b), both)};
  }
  template <int32_t kOfA, int32_t kOfB>
  PIXELS_INLINE static Products AddProducts(Products sums, Words a, Words b) {
    return Sum(sums, Times<kOfA, kOfB>(a, b));
  }
  template <int kShift>
  PIXELS_INLINE static Words Descale(Products sums) {
    return _mm256_packs_epi32(_mm256_srai_epi32(sums.low, kShift),
                              _mm256_srai_epi32(sums.high, kShift));
  }

  PIXELS_INLINE static Words LoadWords(const int16_t* from) {
    return _mm256_load_si256(reinterpret_cast<const __m256i*>(from));
  }
  PIXELS_INLINE static void StoreWords(int16_t* to, Words words) {
    _mm256_store_si256(reinterpret_cast<__m256i*>(to), words);
  }
  PIXELS_INLINE static Words Dequantise(Words words, const std::array<int16_t, 2>& entry) {
    int32_t twice = 0;
    std::memcpy(&twice, entry.data(), sizeof twice);
    return _mm256_mullo_epi16(words, _mm256_set1_epi32(twice));
  }
  PIXELS_INLINE static Words Clamp(Words words, int16_t limit) {
    return _mm256_max_epi16(_mm256_min_epi16(words, Splat(limit)),
                            Splat(static_cast<int16_t>(-limit)));
  }
  PIXELS_INLINE static Words Or(Words a, Words b) { return a | b; }
  PIXELS_INLINE static bool IsZero(Words words) { return _mm256_testz_si256(words, words) != 0; }
  PIXELS_INLINE static Words Magnitude(Words words) { return _mm256_abs_epi16(words); }
  PIXELS_INLINE static Words AddSaturating(Words a, Words b) { return _mm256_adds_epu16(a, b); }
  PIXELS_INLINE static Words Max(Words a, Words b) { return _mm256_max_epu16(a, b); }
  PIXELS_INLINE static bool Exceeds(Words words, int16_t limit) {
    return !IsZero(_mm256_subs_epu16(words, Splat(limit)));
  }

  // The low half of each register is for the first eight blocks, and the high for those `apart` on.
  PIXELS_INLINE static void StoreHalves(uint8_t* to, size_t apart, Bytes first, Bytes second) {
    Store(to, LowHalves(first, second));
    Store(to + apart, HighHalves(first, second));
  }

  // Four samples of each block together, as bytes.
  PIXELS_INLINE static Products Gather(const Words* samples) {
    const Bytes even = _mm256_packus_epi16(samples[0], samples[2]);
    const Bytes odd = _mm256_packus_epi16(samples[1], samples[3]);
    const Bytes left = ZipLow(even, odd);
    const Bytes right = ZipHigh(even, odd);
    return {_mm256_unpacklo_epi16(left, right), _mm256_unpackhi_epi16(left, right)};
  }

  template <size_t kSide>
  PIXELS_INLINE static void StoreSamples(const Words* samples, uint8_t* to) {
    if constexpr (kSide == 8) {
      const Products left = Gather(samples);
      const Products right = Gather(samples + 4);
      StoreHalves(to, 64, _mm256_unpacklo_epi32(left.low, right.low),
                  _mm256_unpackhi_epi32(left.low, right.low));
      StoreHalves(to + 32, 64, _mm256_unpacklo_epi32(left.high, right.high),
                  _mm256_unpackhi_epi32(left.high, right.high));
    } else if constexpr (kSide == 4) {
      const Products fours = Gather(samples);
      StoreHalves(to, 32, fours.low, fours.high);
    } else if constexpr (kSide == 2) {
      Store(to, Join<pixels::Packing::kGrey>(samples[0], samples[1]));
    } else {
      StoreHalf(to, _mm_packus_epi16(_mm256_castsi256_si128(samples[0]),
                                     _mm256_extracti128_si256(samples[0], 1)));
    }
  }

  PIXELS_INLINE static Words Widen(const uint8_t* from) {
    return _mm256_cvtepu8_epi16(LoadHalf(from));
  }
  PIXELS_INLINE static Words Even(Bytes bytes) { return bytes & Splat(255); }
  PIXELS_INLINE static Words Odd(Bytes bytes) { return _mm256_srli_epi16(bytes, 8); }
  PIXELS_INLINE static Words Triple(Words words) { return Add(Add(words, words), words); }
  template <int kShift>
  PIXELS_INLINE static Words ShiftDown(Words words) {
    return _mm256_srai_epi16(words, kShift);
  }
  template <pixels::Packing kTo>
  PIXELS_INLINE static Bytes Join(Words even, Words odd) {
    static constexpr pixels::Indices kInterleave{0, 8,  1, 9,  2, 10, 3, 11,
                                                 4, 12, 5, 13, 6, 14, 7, 15};
    const Bytes apart = _mm256_packus_epi16(even, odd);
    return Arrange<kTo>(_mm256_shuffle_epi8(apart, LoadTwice(kInterleave)));
  }
};

}  // namespace

const Kernels* Avx2Kernels() {
  static constexpr Kernels kKernels{Idct<Avx2>::Run, ToRgb<Avx2>::Find};
  return __builtin_cpu_supports("avx2") ? &kKernels : nullptr;
}

}  // namespace videobuf::jpeg

#else

namespace videobuf::jpeg {

const Kernels* Avx2Kernels() { return nullptr; }

}  // namespace videobuf::jpeg

#endif
