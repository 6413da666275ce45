// The operations that the loops are made of, in AVX2. Only these use it, so the addon loads on any
// x86 CPU.
//
// Shuffles work within each half of a register, and crossing halves is dear. So pixels are put in
// the half where the target needs them as they are loaded: for 32-bit RGB in turns of four, and
// otherwise the first 16 of a block in the low half and the rest in the high half.
#pragma once

#include <immintrin.h>

#include <cstring>

#define PIXELS_TARGET __attribute__((target("avx2")))
#include "pixels/loops.h"

namespace videobuf::pixels {

using Indices = std::array<uint8_t, 16>;

// Sixteen pixels of 24-bit RGB fill three half registers. As 3 and 16 are coprime, each sample of a
// channel has a different position within its half register, so one shuffle can place them all.
constexpr Indices PlacesOfChannel(size_t channel) {
  Indices indices{};
  for (size_t pixel = 0; pixel < indices.size(); pixel++)
    indices[(3 * pixel + channel) % 16] = pixel;
  return indices;
}

constexpr Indices EveryThirdByte(size_t first) {
  Indices mask{};
  for (size_t byte = first; byte < mask.size(); byte += 3) mask[byte] = 0xff;
  return mask;
}

constexpr bool TakesTurns(Packing to) { return to == Packing::kRgb32; }

struct Avx2 {
  static constexpr size_t kPixels = 32;
  using Bytes = __m256i;
  using Words = __m256i;
  using Shuffle = __m256i;
  struct Yuv {
    Bytes y, uv;
  };
  struct Rgb {
    Bytes r, g, b, a;
  };

  PIXELS_INLINE static __m128i LoadHalf(const uint8_t* from) {
    return _mm_loadu_si128(reinterpret_cast<const __m128i_u*>(from));
  }
  PIXELS_INLINE static Bytes Load(const uint8_t* from) {
    return _mm256_loadu_si256(reinterpret_cast<const __m256i_u*>(from));
  }
  PIXELS_INLINE static Bytes LoadHalves(const uint8_t* from, size_t apart) {
    return _mm256_set_m128i(LoadHalf(from + apart), LoadHalf(from));
  }
  PIXELS_INLINE static Bytes LoadTwice(const Indices& indices) {
    return _mm256_broadcastsi128_si256(LoadHalf(indices.data()));
  }
  PIXELS_INLINE static void StoreHalf(uint8_t* to, __m128i bytes) {
    _mm_storeu_si128(reinterpret_cast<__m128i_u*>(to), bytes);
  }
  PIXELS_INLINE static void Store(uint8_t* to, Bytes bytes) {
    _mm256_storeu_si256(reinterpret_cast<__m256i_u*>(to), bytes);
  }
  PIXELS_INLINE static Bytes LowHalves(Bytes a, Bytes b) {
    return _mm256_permute2x128_si256(a, b, 0x20);
  }
  PIXELS_INLINE static Bytes HighHalves(Bytes a, Bytes b) {
    return _mm256_permute2x128_si256(a, b, 0x31);
  }

  PIXELS_INLINE static Bytes Fill(uint8_t byte) {
    return _mm256_set1_epi8(static_cast<char>(byte));
  }
  PIXELS_INLINE static Words Splat(int16_t word) { return _mm256_set1_epi16(word); }
  PIXELS_INLINE static Words RaiseEven(Bytes bytes) { return _mm256_slli_epi16(bytes, 8); }
  PIXELS_INLINE static Words RaiseOdd(Bytes bytes) { return bytes & Splat(-256); }
  PIXELS_INLINE static Words ScaleEven(Bytes bytes, Words gain) {
    return _mm256_mulhi_epu16(RaiseEven(bytes), gain);
  }
  PIXELS_INLINE static Words ScaleOdd(Bytes bytes, Words gain) {
    return _mm256_mulhi_epu16(RaiseOdd(bytes), gain);
  }
  PIXELS_INLINE static Words CentreEven(Bytes bytes) { return RaiseEven(bytes ^ Fill(128)); }
  PIXELS_INLINE static Words CentreOdd(Bytes bytes) { return RaiseOdd(bytes ^ Fill(128)); }
  PIXELS_INLINE static Words SumPairs(Bytes a, Bytes b) {
    return Add(_mm256_maddubs_epi16(a, Fill(32)), _mm256_maddubs_epi16(b, Fill(32)));
  }
  PIXELS_INLINE static Words Multiply(Words a, Words b) { return _mm256_mulhrs_epi16(a, b); }
  PIXELS_INLINE static Words Add(Words a, Words b) { return _mm256_add_epi16(a, b); }
  PIXELS_INLINE static Bytes Average(Bytes a, Bytes b) { return _mm256_avg_epu8(a, b); }

  PIXELS_INLINE static Bytes Narrow(Words even, Words odd) {
    static constexpr Indices kInterleave{0, 8, 1, 9, 2, 10, 3, 11, 4, 12, 5, 13, 6, 14, 7, 15};
    const Bytes apart = _mm256_packus_epi16(_mm256_srai_epi16(even, 5), _mm256_srai_epi16(odd, 5));
    return _mm256_shuffle_epi8(apart, LoadTwice(kInterleave));
  }

  template <Packing kFrom>
  PIXELS_INLINE static Shuffle MakeShuffle(const Order& order) {
    return LoadTwice(ShuffleIndices<kFrom>(order));
  }

  // Takes bytes that are in the order of their pixels.
  template <Packing kTo>
  PIXELS_INLINE static Bytes Arrange(Bytes bytes) {
    if constexpr (!TakesTurns(kTo)) return bytes;
    return _mm256_permutevar8x32_epi32(bytes, _mm256_setr_epi32(0, 2, 4, 6, 1, 3, 5, 7));
  }

  template <Packing kTo>
  PIXELS_INLINE static Bytes LoadPlane(const uint8_t* from) {
    return Arrange<kTo>(Load(from));
  }

  // Returns the first or the second eight pixels of each half.
  template <Packing kTo>
  PIXELS_INLINE static Bytes LoadPacked(const uint8_t* block, size_t part) {
    if constexpr (!TakesTurns(kTo)) return LoadHalves(block + 16 * part, 32);
    return _mm256_permute4x64_epi64(Load(block + 32 * part), _MM_SHUFFLE(3, 1, 2, 0));
  }

  template <Packing kFrom, Packing kTo>
  PIXELS_INLINE static Yuv LoadYuv(const Row& row, size_t x, Shuffle shuffle) {
    if constexpr (kFrom == Packing::kPacked) {
      const Bytes first = _mm256_shuffle_epi8(LoadPacked<kTo>(row[0] + 2 * x, 0), shuffle);
      const Bytes second = _mm256_shuffle_epi8(LoadPacked<kTo>(row[0] + 2 * x, 1), shuffle);
      return {_mm256_unpacklo_epi64(first, second), _mm256_unpackhi_epi64(first, second)};
    } else {
      Bytes uv = Fill(128);
      if constexpr (kFrom == Packing::kSemiPlanar) {
        uv = _mm256_shuffle_epi8(Load(row[1] + x), shuffle);
      } else if constexpr (kFrom == Packing::kPlanar) {
        uv = _mm256_cvtepu8_epi16(LoadHalf(row[1] + x / 2)) |
             RaiseEven(_mm256_cvtepu8_epi16(LoadHalf(row[2] + x / 2)));
      }
      return {Arrange<kTo>(Load(row[0] + x)), Arrange<kTo>(uv)};
    }
  }

  template <Packing kFrom, Packing kTo>
  PIXELS_INLINE static Rgb LoadRgb(const Row& row, size_t x, Shuffle shuffle) {
    constexpr size_t kFour = RowBytes(kFrom, 0, 4);
    constexpr size_t kStep = TakesTurns(kTo) ? 2 * kFour : kFour;
    constexpr size_t kApart = TakesTurns(kTo) ? kFour : 4 * kFour;
    // The last load starts early enough to end with the block.
    constexpr size_t kEarly = 16 - kFour;
    const uint8_t* from = row[0] + RowBytes(kFrom, 0, x);
    const Bytes a = _mm256_shuffle_epi8(LoadHalves(from, kApart), shuffle);
    const Bytes b = _mm256_shuffle_epi8(LoadHalves(from + kStep, kApart), shuffle);
    const Bytes c = _mm256_shuffle_epi8(LoadHalves(from + 2 * kStep, kApart), shuffle);
    const Bytes d = _mm256_shuffle_epi8(LoadHalves(from + 3 * kStep - kEarly, kApart),
                                        _mm256_add_epi8(shuffle, Fill(kEarly)));
    const Bytes rg_first = _mm256_unpacklo_epi32(a, b);
    const Bytes ba_first = _mm256_unpackhi_epi32(a, b);
    const Bytes rg_second = _mm256_unpacklo_epi32(c, d);
    const Bytes ba_second = _mm256_unpackhi_epi32(c, d);
    return {_mm256_unpacklo_epi64(rg_first, rg_second), _mm256_unpackhi_epi64(rg_first, rg_second),
            _mm256_unpacklo_epi64(ba_first, ba_second), _mm256_unpackhi_epi64(ba_first, ba_second)};
  }

  PIXELS_INLINE static void StoreLuma(const Row& row, size_t x, Bytes y) { Store(row[0] + x, y); }

  template <Packing kTo>
  PIXELS_INLINE static void StoreChroma(const Row& row, size_t x, Bytes uv) {
    if constexpr (kTo == Packing::kSemiPlanar) {
      Store(row[1] + x, uv);
    } else {
      static constexpr Indices kSeparate{0, 2, 4, 6, 8, 10, 12, 14, 1, 3, 5, 7, 9, 11, 13, 15};
      const Bytes quarters = _mm256_shuffle_epi8(uv, LoadTwice(kSeparate));
      const Bytes halves = _mm256_permute4x64_epi64(quarters, _MM_SHUFFLE(3, 1, 2, 0));
      StoreHalf(row[1] + x / 2, _mm256_castsi256_si128(halves));
      StoreHalf(row[2] + x / 2, _mm256_extracti128_si256(halves, 1));
    }
  }

  PIXELS_INLINE static void StorePacked(const Row& row, size_t x, const Yuv& pixels) {
    const Bytes first = _mm256_unpacklo_epi8(pixels.y, pixels.uv);
    const Bytes second = _mm256_unpackhi_epi8(pixels.y, pixels.uv);
    Store(row[0] + 2 * x, LowHalves(first, second));
    Store(row[0] + 2 * x + 32, HighHalves(first, second));
  }

  template <size_t kChannel>
  PIXELS_INLINE static Bytes Place(Bytes samples) {
    static constexpr Indices kPlaces = PlacesOfChannel(kChannel);
    return _mm256_shuffle_epi8(samples, LoadTwice(kPlaces));
  }

  // Takes each byte from the next of three registers in turn.
  PIXELS_INLINE static Bytes Weave(Bytes first, Bytes second, Bytes third) {
    static constexpr Indices kSecond = EveryThirdByte(1);
    static constexpr Indices kThird = EveryThirdByte(2);
    return _mm256_blendv_epi8(_mm256_blendv_epi8(first, second, LoadTwice(kSecond)), third,
                              LoadTwice(kThird));
  }

  template <Packing kTo>
  PIXELS_INLINE static void StoreRgb(const Row& row, size_t x, const Rgb& pixels) {
    uint8_t* to = row[0] + RowBytes(kTo, 0, x);
    if constexpr (kTo == Packing::kRgb24) {
      const Bytes r = Place<0>(pixels.r);
      const Bytes g = Place<1>(pixels.g);
      const Bytes b = Place<2>(pixels.b);
      const Bytes first = Weave(r, g, b);
      const Bytes second = Weave(g, b, r);
      const Bytes third = Weave(b, r, g);
      Store(to, LowHalves(first, second));
      Store(to + 32, _mm256_blend_epi32(third, first, 0xf0));
      Store(to + 64, HighHalves(second, third));
    } else {
      const Bytes rg_first = _mm256_unpacklo_epi8(pixels.r, pixels.g);
      const Bytes ba_first = _mm256_unpacklo_epi8(pixels.b, pixels.a);
      const Bytes rg_second = _mm256_unpackhi_epi8(pixels.r, pixels.g);
      const Bytes ba_second = _mm256_unpackhi_epi8(pixels.b, pixels.a);
      Store(to, _mm256_unpacklo_epi16(rg_first, ba_first));
      Store(to + 32, _mm256_unpackhi_epi16(rg_first, ba_first));
      Store(to + 64, _mm256_unpacklo_epi16(rg_second, ba_second));
      Store(to + 96, _mm256_unpackhi_epi16(rg_second, ba_second));
    }
  }

  struct Sums {
    __m256i a, b, c, d;
  };

  PIXELS_INLINE static Sums NoSums() {
    const __m256i half = _mm256_set1_epi32(kWholeWeight / 2);
    return {half, half, half, half};
  }

  PIXELS_INLINE static Sums AddTwo(const Sums& sums, Bytes first, Bytes second,
                                   const int16_t* weights) {
    int32_t pair = 0;
    std::memcpy(&pair, weights, sizeof pair);
    const __m256i both = _mm256_set1_epi32(pair);
    const Bytes low = _mm256_unpacklo_epi8(first, second);
    const Bytes high = _mm256_unpackhi_epi8(first, second);
    return {_mm256_add_epi32(sums.a, _mm256_madd_epi16(_mm256_unpacklo_epi8(low, Fill(0)), both)),
            _mm256_add_epi32(sums.b, _mm256_madd_epi16(_mm256_unpackhi_epi8(low, Fill(0)), both)),
            _mm256_add_epi32(sums.c, _mm256_madd_epi16(_mm256_unpacklo_epi8(high, Fill(0)), both)),
            _mm256_add_epi32(sums.d, _mm256_madd_epi16(_mm256_unpackhi_epi8(high, Fill(0)), both))};
  }

  PIXELS_INLINE static Words Whole(__m256i a, __m256i b) {
    return _mm256_packs_epi32(_mm256_srai_epi32(a, kWeightBits), _mm256_srai_epi32(b, kWeightBits));
  }
  PIXELS_INLINE static Bytes Round(const Sums& sums) {
    return _mm256_packus_epi16(Whole(sums.a, sums.b), Whole(sums.c, sums.d));
  }

  // Each half of a register has a square of its own: the second is the 16 rows below the first.
  static constexpr size_t kSquare = 16;
  PIXELS_INLINE static Bytes LoadSquareRow(const uint8_t* from, size_t stride) {
    return LoadHalves(from, kSquare * stride);
  }
  PIXELS_INLINE static Bytes ZipLow(Bytes a, Bytes b) { return _mm256_unpacklo_epi8(a, b); }
  PIXELS_INLINE static Bytes ZipHigh(Bytes a, Bytes b) { return _mm256_unpackhi_epi8(a, b); }
};

}  // namespace videobuf::pixels
