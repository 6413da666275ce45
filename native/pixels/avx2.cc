// The row loops for AVX2. Only these functions use it, so the addon loads on any x86 processor.
//
// Shuffles work within each half of a register. So the low half always has the first 16 pixels of
// a block and the high half the other 16, and halves are crossed only when loading and storing.
#include "pixels/job.h"

#if defined(__x86_64__) || defined(__i386__)
#include <immintrin.h>

#define PIXELS_TARGET __attribute__((target("avx2")))
#include "pixels/loops.h"

namespace videobuf::pixels {
namespace {

using Indices = std::array<uint8_t, 16>;

// Moves one channel of 16 pixels to its places in one third of their 48 bytes, and clears the rest.
constexpr Indices SpreadIndices(size_t third, size_t channel) {
  Indices indices{};
  for (size_t i = 0; i < indices.size(); i++) {
    const size_t byte = 16 * third + i;
    indices[i] = byte % 3 == channel ? byte / 3 : 0x80;
  }
  return indices;
}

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
  PIXELS_INLINE static Words Add(Words a, Words b) { return _mm256_adds_epi16(a, b); }
  PIXELS_INLINE static Bytes Average(Bytes a, Bytes b) { return _mm256_avg_epu8(a, b); }

  PIXELS_INLINE static Bytes Narrow(Words even, Words odd) {
    static constexpr Indices kInterleave{0, 8, 1, 9, 2, 10, 3, 11, 4, 12, 5, 13, 6, 14, 7, 15};
    const Bytes apart = _mm256_packus_epi16(_mm256_srai_epi16(even, 6), _mm256_srai_epi16(odd, 6));
    return _mm256_shuffle_epi8(apart, LoadTwice(kInterleave));
  }

  template <Packing kFrom>
  PIXELS_INLINE static Shuffle MakeShuffle(const Order& order) {
    return LoadTwice(ShuffleIndices<kFrom>(order));
  }

  template <Packing kFrom>
  PIXELS_INLINE static Yuv LoadYuv(const Row& row, size_t x, Shuffle shuffle) {
    if constexpr (kFrom == Packing::kPacked) {
      const Bytes first = _mm256_shuffle_epi8(LoadHalves(row[0] + 2 * x, 32), shuffle);
      const Bytes second = _mm256_shuffle_epi8(LoadHalves(row[0] + 2 * x + 16, 32), shuffle);
      return {_mm256_unpacklo_epi64(first, second), _mm256_unpackhi_epi64(first, second)};
    } else if constexpr (kFrom == Packing::kSemiPlanar) {
      return {Load(row[0] + x), _mm256_shuffle_epi8(Load(row[1] + x), shuffle)};
    } else if constexpr (kFrom == Packing::kPlanar) {
      const Words u = _mm256_cvtepu8_epi16(LoadHalf(row[1] + x / 2));
      const Words v = _mm256_cvtepu8_epi16(LoadHalf(row[2] + x / 2));
      return {Load(row[0] + x), u | RaiseEven(v)};
    } else {
      return {Load(row[0] + x), Fill(128)};
    }
  }

  template <Packing kFrom>
  PIXELS_INLINE static Rgb LoadRgb(const Row& row, size_t x, Shuffle shuffle) {
    constexpr size_t kFour = RowBytes(kFrom, 0, 4);
    // The last load starts early enough to end with the block.
    constexpr size_t kEarly = 16 - kFour;
    const uint8_t* from = row[0] + RowBytes(kFrom, 0, x);
    const Bytes a = _mm256_shuffle_epi8(LoadHalves(from, 4 * kFour), shuffle);
    const Bytes b = _mm256_shuffle_epi8(LoadHalves(from + kFour, 4 * kFour), shuffle);
    const Bytes c = _mm256_shuffle_epi8(LoadHalves(from + 2 * kFour, 4 * kFour), shuffle);
    const Bytes d = _mm256_shuffle_epi8(LoadHalves(from + 3 * kFour - kEarly, 4 * kFour),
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

  template <size_t kThird>
  PIXELS_INLINE static Bytes Spread(const Rgb& pixels) {
    static constexpr std::array kIndices{SpreadIndices(kThird, 0), SpreadIndices(kThird, 1),
                                         SpreadIndices(kThird, 2)};
    return _mm256_shuffle_epi8(pixels.r, LoadTwice(kIndices[0])) |
           _mm256_shuffle_epi8(pixels.g, LoadTwice(kIndices[1])) |
           _mm256_shuffle_epi8(pixels.b, LoadTwice(kIndices[2]));
  }

  template <Packing kTo>
  PIXELS_INLINE static void StoreRgb(const Row& row, size_t x, const Rgb& pixels) {
    uint8_t* to = row[0] + RowBytes(kTo, 0, x);
    if constexpr (kTo == Packing::kRgb24) {
      const Bytes a = Spread<0>(pixels);
      const Bytes b = Spread<1>(pixels);
      const Bytes c = Spread<2>(pixels);
      Store(to, LowHalves(a, b));
      Store(to + 32, _mm256_blend_epi32(c, a, 0xf0));
      Store(to + 64, HighHalves(b, c));
    } else {
      const Bytes rg_first = _mm256_unpacklo_epi8(pixels.r, pixels.g);
      const Bytes ba_first = _mm256_unpacklo_epi8(pixels.b, pixels.a);
      const Bytes rg_second = _mm256_unpackhi_epi8(pixels.r, pixels.g);
      const Bytes ba_second = _mm256_unpackhi_epi8(pixels.b, pixels.a);
      const Bytes a = _mm256_unpacklo_epi16(rg_first, ba_first);
      const Bytes b = _mm256_unpackhi_epi16(rg_first, ba_first);
      const Bytes c = _mm256_unpacklo_epi16(rg_second, ba_second);
      const Bytes d = _mm256_unpackhi_epi16(rg_second, ba_second);
      Store(to, LowHalves(a, b));
      Store(to + 32, LowHalves(c, d));
      Store(to + 64, HighHalves(a, b));
      Store(to + 96, HighHalves(c, d));
    }
  }
};

}  // namespace

RowLoop Avx2Loop(Packing from, Packing to) {
  return __builtin_cpu_supports("avx2") ? Loops<Avx2>::Find(from, to) : nullptr;
}

}  // namespace videobuf::pixels

#else

namespace videobuf::pixels {

RowLoop Avx2Loop(Packing /*from*/, Packing /*to*/) { return nullptr; }

}  // namespace videobuf::pixels

#endif
