// The constants and the rounding are chosen to give the bytes that libjpeg-turbo gives.
#include "jpeg/blocks.h"

#if defined(__x86_64__) || defined(__i386__)
#include <immintrin.h>

#include <array>

#define BLOCKS_TARGET __attribute__((target("avx2")))
#define BLOCKS_INLINE BLOCKS_TARGET __attribute__((always_inline)) inline

namespace videobuf::jpeg {
namespace {

// What each of eight coefficients adds to each sample of a block's first half, in 1/8192: the
// cosines of the inverse DCT, times the root of two. The other half mirrors them. A block of fewer
// samples has the sums of those that each one stands for.
template <size_t kSide>
constexpr std::array<std::array<int32_t, 8>, (kSide + 1) / 2> Cosines() {
  if constexpr (kSide == 8) {
    return {{{8192, 11363, 10703, 9633, 8192, 6437, 4433, 2260},
             {8192, 9633, 4433, -2259, -8192, -11362, -10704, -6436},
             {8192, 6437, -4433, -11362, -8192, 2261, 10704, 9633},
             {8192, 2260, -10703, -6436, 8192, 9633, -4433, -11363}}};
  } else if constexpr (kSide == 4) {
    return {{{16384, 20995, 15137, 7373, 0, -4926, -6270, -4176},
             {16384, 8697, -15137, -17799, 0, 11893, 6270, -1730}}};
  } else if constexpr (kSide == 2) {
    return {{{32768, 29692, 0, -10426, 0, 6967, 0, -5906}}};
  } else {
    return {{{8192, 0, 0, 0, 0, 0, 0, 0}}};
  }
}

// For each column and row of a block, its place in the coded data, which crosses it in a zigzag.
constexpr std::array<std::array<uint8_t, 8>, 8> Zigzag() {
  std::array<std::array<uint8_t, 8>, 8> places{};
  uint8_t next = 0;
  for (size_t diagonal = 0; diagonal < 15; diagonal++) {
    for (size_t along = 0; along <= diagonal; along++) {
      const size_t row = diagonal % 2 == 0 ? diagonal - along : along;
      if (row < 8 && diagonal - row < 8) places[diagonal - row][row] = next++;
    }
  }
  return places;
}

// One 16-bit number of each block.
using Lanes = __m256i;

// Adds two coefficients, each times its cosine, to 32-bit sums for the low or the high lanes.
BLOCKS_INLINE __m256i AddTwo(__m256i sums, bool high, Lanes a, Lanes b, int32_t of_a,
                             int32_t of_b) {
  if (of_a == 0 && of_b == 0) return sums;
  const auto both = static_cast<int32_t>(static_cast<uint32_t>(of_b) << 16 | (of_a & 0xffff));
  const __m256i pairs = high ? _mm256_unpackhi_epi16(a, b) : _mm256_unpacklo_epi16(a, b);
  return _mm256_add_epi32(sums, _mm256_madd_epi16(pairs, _mm256_set1_epi32(both)));
}

// Transforms one row or column of every block. `level` is added to each sample.
template <size_t kSide, int kShift>
BLOCKS_INLINE void Line(const Lanes* from, Lanes* to, int32_t level) {
  constexpr auto kCosines = Cosines<kSide>();
  const __m256i bias = _mm256_set1_epi32((2 * level + 1) << (kShift - 1));
#pragma GCC unroll 4
  for (size_t sample = 0; sample < kCosines.size(); sample++) {
    const auto& k = kCosines[sample];
    __m256i first[2];
    __m256i mirrored[2];
#pragma GCC unroll 2
    for (int high = 0; high < 2; high++) {
      // In a smaller block the fifth has no share, and the first may have more than 16 bits hold.
      __m256i even = kSide == 8 ? AddTwo(bias, high, from[0], from[4], k[0], k[4])
                                : AddTwo(bias, high, from[0], from[0], k[0] / 2, k[0] / 2);
      even = AddTwo(even, high, from[2], from[6], k[2], k[6]);
      __m256i odd = AddTwo(_mm256_setzero_si256(), high, from[1], from[3], k[1], k[3]);
      odd = AddTwo(odd, high, from[5], from[7], k[5], k[7]);
      first[high] = _mm256_srai_epi32(_mm256_add_epi32(even, odd), kShift);
      mirrored[high] = _mm256_srai_epi32(_mm256_sub_epi32(even, odd), kShift);
    }
    to[sample] = _mm256_packs_epi32(first[0], first[1]);
    to[kSide - 1 - sample] = _mm256_packs_epi32(mirrored[0], mirrored[1]);
  }
}

BLOCKS_INLINE void Store(uint8_t* to, __m256i bytes) {
  _mm256_storeu_si256(reinterpret_cast<__m256i_u*>(to), bytes);
}

// The low half of each register is for the first eight blocks, and the high for those `apart` on.
BLOCKS_INLINE void StoreTwo(uint8_t* to, size_t apart, __m256i first, __m256i second) {
  Store(to, _mm256_permute2x128_si256(first, second, 0x20));
  Store(to + apart, _mm256_permute2x128_si256(first, second, 0x31));
}

struct Fours {
  __m256i low, high;
};

// Four samples of each block together, as bytes.
BLOCKS_INLINE Fours Join(const Lanes* samples) {
  const __m256i even = _mm256_packus_epi16(samples[0], samples[2]);
  const __m256i odd = _mm256_packus_epi16(samples[1], samples[3]);
  const __m256i left = _mm256_unpacklo_epi8(even, odd);
  const __m256i right = _mm256_unpackhi_epi8(even, odd);
  return {_mm256_unpacklo_epi16(left, right), _mm256_unpackhi_epi16(left, right)};
}

template <size_t kSide>
BLOCKS_INLINE void StoreRow(const Lanes* samples, uint8_t* to) {
  if constexpr (kSide == 8) {
    const Fours left = Join(samples);
    const Fours right = Join(samples + 4);
    StoreTwo(to, 64, _mm256_unpacklo_epi32(left.low, right.low),
             _mm256_unpackhi_epi32(left.low, right.low));
    StoreTwo(to + 32, 64, _mm256_unpacklo_epi32(left.high, right.high),
             _mm256_unpackhi_epi32(left.high, right.high));
  } else if constexpr (kSide == 4) {
    const Fours fours = Join(samples);
    StoreTwo(to, 32, fours.low, fours.high);
  } else if constexpr (kSide == 2) {
    Store(to, _mm256_unpacklo_epi8(_mm256_packus_epi16(samples[0], samples[0]),
                                   _mm256_packus_epi16(samples[1], samples[1])));
  } else {
    _mm_storeu_si128(reinterpret_cast<__m128i_u*>(to),
                     _mm_packus_epi16(_mm256_castsi256_si128(samples[0]),
                                      _mm256_extracti128_si256(samples[0], 1)));
  }
}

template <size_t kSide>
BLOCKS_INLINE void TransformTo(const Lanes* coefficients, const uint16_t* quantisers, uint8_t* to,
                               size_t stride) {
  static constexpr auto kZigzag = Zigzag();
  static constexpr auto kShares = Cosines<kSide>()[0];
  // The cosines' own scale, less two bits that are kept from the first direction to the second.
  constexpr int kShift = __builtin_ctz(kShares[0]) - 2;
  Lanes rows[kSide][8];
  for (size_t x = 0; x < 8; x++) {
    Lanes column[8]{};
    if (kShares[x] == 0) {
      for (size_t y = 0; y < kSide; y++) rows[y][x] = column[y];
      continue;
    }
#pragma GCC unroll 8
    for (size_t y = 0; y < 8; y++) {
      const size_t place = kZigzag[x][y];
      column[y] = _mm256_mullo_epi16(coefficients[place],
                                     _mm256_set1_epi16(static_cast<int16_t>(quantisers[place])));
    }
    Lanes samples[kSide];
    Line<kSide, kShift>(column, samples, 0);
#pragma GCC unroll 8
    for (size_t y = 0; y < kSide; y++) rows[y][x] = samples[y];
  }
  for (size_t y = 0; y < kSide; y++) {
    Lanes samples[kSide];
    Line<kSide, kShift + 7>(rows[y], samples, 128);
    StoreRow<kSide>(samples, to + y * stride);
  }
}

BLOCKS_TARGET void Transform(BlockBatch& batch, const uint16_t* quantisers, size_t halvings,
                             uint8_t* to, size_t stride) {
  auto* coefficients = reinterpret_cast<Lanes*>(batch.coefficients);
  if (halvings == 0) TransformTo<8>(coefficients, quantisers, to, stride);
  if (halvings == 1) TransformTo<4>(coefficients, quantisers, to, stride);
  if (halvings == 2) TransformTo<2>(coefficients, quantisers, to, stride);
  if (halvings == 3) TransformTo<1>(coefficients, quantisers, to, stride);
    // For so few bytes, memset takes longer to start than this takes in all.
#pragma GCC unroll 64
  for (size_t place = 0; place < 64; place++) coefficients[place] = _mm256_setzero_si256();
}

// The rest is plain code, which the compiler vectorises.

// The nearest whole number to chroma * share / 65536, with no sum of more than 16 bits.
BLOCKS_INLINE int16_t Rounded(int16_t chroma, int16_t share) {
  const auto halves = static_cast<int16_t>(static_cast<int16_t>(2 * chroma) * share >> 16);
  return static_cast<int16_t>((halves + 1) >> 1);
}

BLOCKS_INLINE uint8_t Clamp(int sum) {
  const auto level = static_cast<int16_t>(sum);
  const auto raised = static_cast<int16_t>(level < 0 ? 0 : level);
  return static_cast<uint8_t>(raised > 255 ? 255 : raised);
}

template <bool kBothWays>
BLOCKS_INLINE void DoubleOne(const uint8_t* near, const uint8_t* far, uint8_t* to, size_t left,
                             size_t x, size_t right) {
  const int before = kBothWays ? 3 * near[left] + far[left] : near[left];
  const int own = kBothWays ? 3 * near[x] + far[x] : near[x];
  const int after = kBothWays ? 3 * near[right] + far[right] : near[right];
  // The two round differently, so that the picture does not drift one way.
  to[2 * x] = kBothWays ? (3 * own + before + 8) >> 4 : (3 * own + before + 1) >> 2;
  to[2 * x + 1] = kBothWays ? (3 * own + after + 7) >> 4 : (3 * own + after + 2) >> 2;
}

template <bool kBothWays>
BLOCKS_INLINE void Double(const uint8_t* near, const uint8_t* far, uint8_t* to, size_t count) {
  const size_t last = count - 1;
  DoubleOne<kBothWays>(near, far, to, 0, 0, last > 0 ? 1 : 0);
  for (size_t x = 1; x < last; x++) DoubleOne<kBothWays>(near, far, to, x - 1, x, x + 1);
  if (last > 0) DoubleOne<kBothWays>(near, far, to, last - 1, last, last);
}

BLOCKS_TARGET void DoubleChroma(const uint8_t* __restrict near, const uint8_t* __restrict far,
                                uint8_t* __restrict to, size_t count) {
  if (far == nullptr) return Double<false>(near, near, to, count);
  Double<true>(near, far, to, count);
}

// JPEG's own matrix, in 1/65536.
BLOCKS_TARGET void ToColours(const uint8_t* __restrict y, const uint8_t* __restrict u,
                             const uint8_t* __restrict v, uint8_t* __restrict red,
                             uint8_t* __restrict green, uint8_t* __restrict blue, size_t count) {
  for (size_t x = 0; x < count; x++) {
    const auto cb = static_cast<int16_t>(u[x] - 128);
    const auto cr = static_cast<int16_t>(v[x] - 128);
    red[x] = Clamp(y[x] + cr + Rounded(cr, 91881 - 65536));
    green[x] = Clamp(y[x] - cr + ((cb * -22554 + cr * (65536 - 46802) + 32768) >> 16));
    blue[x] = Clamp(y[x] + 2 * cb + Rounded(cb, 116130 - 131072));
  }
}

}  // namespace

const BlockLoops* FindBlockLoops() {
  static constexpr BlockLoops kLoops{Transform, DoubleChroma, ToColours};
  return __builtin_cpu_supports("avx2") ? &kLoops : nullptr;
}

}  // namespace videobuf::jpeg

#else

namespace videobuf::jpeg {

const BlockLoops* FindBlockLoops() { return nullptr; }

}  // namespace videobuf::jpeg

#endif
