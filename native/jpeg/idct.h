// The inverse DCT of a batch of blocks, written once for all instruction sets. Its constants and
// its rounding give the samples of libjpeg-turbo's accurate transform, at each of four sizes.
//
// A vector holds one coefficient of several blocks, so nothing is transposed until the end. The
// includer gives Idct a class with these members, besides those that pixels/loops.h lists:
//
//   Products                    a signed 32-bit number for each of Words
//   Rounding<shift>(level)      what makes `Descale<shift>` round, and add a level
//   AddProducts<k, l>(p, a, b)  p + k * a + l * b
//   Times<k, l>(a, b)           k * a + l * b
//   Sum, Difference             of two Products
//   Descale<shift>              >> shift, with saturation
//   LoadWords, Dequantise(words, entry), Clamp(words, limit), Or, IsZero
//   Magnitude, AddSaturating, Max, Exceeds(words, limit)    the last three are unsigned
//   StoreSamples<side>(samples, to)    one row of each block, side by side and clamped to bytes
#pragma once

#include <utility>

#include "jpeg/kernels.h"

namespace videobuf::jpeg {

// What each of eight coefficients adds to each sample of a block's first half, in 1/8192: the
// cosines of the inverse DCT, times the root of two. The other half mirrors them. A block of fewer
// samples has the sums of those that each one stands for.
template <size_t kSide>
constexpr std::array<std::array<int32_t, kBlockSide>, (kSide + 1) / 2> Cosines() {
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
constexpr auto kZigzag = [] {
  std::array<std::array<uint8_t, kBlockSide>, kBlockSide> places{};
  uint8_t next = 0;
  for (size_t diagonal = 0; diagonal < 2 * kBlockSide - 1; diagonal++) {
    for (size_t along = 0; along <= diagonal; along++) {
      const size_t row = diagonal % 2 == 0 ? diagonal - along : along;
      if (row < kBlockSide && diagonal - row < kBlockSide) places[diagonal - row][row] = next++;
    }
  }
  return places;
}();

// The most that the magnitudes in a column of coefficients may add up to. No picture of 8-bit
// samples gives more than 2896. Beyond this, libjpeg-turbo's 16-bit sums may wrap around, in ways
// that differ from one CPU to another.
constexpr uint16_t kMaxColumn = 2940;

template <class Set>
class Idct {
 public:
  // Writes the blocks side by side, each 8 >> halvings samples wide and high, and empties the
  // batch. Returns false if they have coefficients that no picture has.
  PIXELS_TARGET static bool Run(BlockBatch& batch, const Multipliers& multipliers, size_t halvings,
                                uint8_t* to, size_t stride) {
    bool is_sound = true;
    for (size_t lane = 0; lane < kBatchBlocks; lane += kLanes) {
      const Blocks blocks{&batch.coefficients[lane], multipliers,
                          to + lane * (kBlockSide >> halvings), stride};
      if (halvings == 0) is_sound &= TransformTo<8>(blocks);
      if (halvings == 1) is_sound &= TransformTo<4>(blocks);
      if (halvings == 2) is_sound &= TransformTo<2>(blocks);
      if (halvings == 3) is_sound &= Transform<1, 1>(blocks);
    }
    return is_sound;
  }

 private:
  using Words = typename Set::Words;
  using Products = typename Set::Products;
  static constexpr size_t kLanes = Set::kPixels / 2;

  struct Blocks {
    int16_t* coefficients;
    const Multipliers& multipliers;
    uint8_t* to;
    size_t stride;

    int16_t* At(size_t x, size_t y) const { return coefficients + kZigzag[x][y] * kBatchBlocks; }
  };

  // Whether every coefficient is zero that is in the corner of `kOuter` and not that of `kInner`.
  template <size_t kInner, size_t kOuter>
  PIXELS_INLINE static bool IsEmptyBetween(const Blocks& blocks) {
    Words any = Set::Splat(0);
#pragma GCC unroll 64
    for (size_t index = 0; index < kOuter * kOuter; index++) {
      const size_t x = index / kOuter;
      const size_t y = index % kOuter;
      if (x >= kInner || y >= kInner) any = Set::Or(any, Set::LoadWords(blocks.At(x, y)));
    }
    return Set::IsZero(any);
  }

  // Where a picture is soft, as its chroma nearly always is, only a corner of each block is used.
  template <size_t kSide>
  PIXELS_INLINE static bool TransformTo(const Blocks& blocks) {
    if (!IsEmptyBetween<6, 8>(blocks)) return Transform<kSide, 8>(blocks);
    if (!IsEmptyBetween<4, 6>(blocks)) return Transform<kSide, 6>(blocks);
    return Transform<kSide, 4>(blocks);
  }

  // One sample of a row or column of every block, and its mirror image. The terms are paired so
  // that those of a corner need no others.
  template <size_t kSide, size_t kUsed, int kShift, size_t kSample>
  PIXELS_INLINE static void TwoSamples(const Words* from, Words* to, Products rounding) {
    constexpr auto k = [] {
      auto cosines = Cosines<kSide>()[kSample];
      for (size_t index = kUsed; index < kBlockSide; index++) cosines[index] = 0;
      return cosines;
    }();
    // In a smaller block the first cosine may be more than 16 bits hold.
    Products even = rounding;
    if constexpr (k[0] > INT16_MAX) {
      even = Set::template AddProducts<k[0] / 2, k[0] / 2>(even, from[0], from[0]);
    } else if constexpr (k[4] == 0 && k[6] == 0) {
      even = Set::template AddProducts<k[0], k[2]>(even, from[0], from[2]);
    } else {
      even = Set::template AddProducts<k[0], k[4]>(even, from[0], from[4]);
      even = Set::template AddProducts<k[2], k[6]>(even, from[2], from[6]);
    }
    Products odd = Set::template Times<k[1], k[3]>(from[1], from[3]);
    if constexpr (k[5] != 0) odd = Set::template AddProducts<k[5], k[7]>(odd, from[5], from[7]);
    to[kSample] = Set::template Descale<kShift>(Set::Sum(even, odd));
    to[kSide - 1 - kSample] = Set::template Descale<kShift>(Set::Difference(even, odd));
  }

  template <size_t kSide, size_t kUsed, int kShift>
  PIXELS_INLINE static void Line(const Words* from, Words* to, int32_t level) {
    const Products rounding = Set::Spread((2 * level + 1) << (kShift - 1));
    TwoSamples<kSide, kUsed, kShift, 0>(from, to, rounding);
    if constexpr (kSide > 2) TwoSamples<kSide, kUsed, kShift, 1>(from, to, rounding);
    if constexpr (kSide > 4) {
      TwoSamples<kSide, kUsed, kShift, 2>(from, to, rounding);
      TwoSamples<kSide, kUsed, kShift, 3>(from, to, rounding);
    }
  }

  // Only the first `kUsed` rows and columns of coefficients are looked at.
  template <size_t kSide, size_t kUsed>
  PIXELS_TARGET __attribute__((noinline)) static bool Transform(const Blocks blocks) {
    constexpr auto kShares = Cosines<kSide>()[0];
    // The cosines' own scale, less two bits that are kept from the first direction to the second.
    constexpr int kShift = __builtin_ctz(kShares[0]) - 2;
    const Words zero = Set::Splat(0);
    Words rows[kSide][kBlockSide];
    Words largest = zero;
#pragma GCC unroll 8
    for (size_t x = 0; x < kUsed; x++) {
      Words column[kBlockSide];
      Words magnitudes = zero;
#pragma GCC unroll 8
      for (size_t y = 0; y < kBlockSide; y++) {
        column[y] = zero;
        if (y >= kUsed) continue;
        Words quantised = Set::LoadWords(blocks.At(x, y));
        Set::StoreWords(blocks.At(x, y), zero);
        if (kShares[x] == 0 || kShares[y] == 0) continue;
        if (x + y == 0) quantised = Set::Clamp(quantised, blocks.multipliers.max_dc);
        column[y] = Set::Dequantise(quantised, blocks.multipliers.entries[kZigzag[x][y]]);
        magnitudes = Set::AddSaturating(magnitudes, Set::Magnitude(column[y]));
      }
      largest = Set::Max(largest, magnitudes);
      Words samples[kSide];
      Line<kSide, kUsed, kShift>(column, samples, 0);
#pragma GCC unroll 8
      for (size_t y = 0; y < kSide; y++) rows[y][x] = kShares[x] == 0 ? zero : samples[y];
    }
    for (size_t y = 0; y < kSide; y++) {
      Words row[kBlockSide];
#pragma GCC unroll 8
      for (size_t x = 0; x < kBlockSide; x++) row[x] = x < kUsed ? rows[y][x] : zero;
      Words samples[kSide];
      Line<kSide, kUsed, kShift + 7>(row, samples, 128);
      Set::template StoreSamples<kSide>(samples, blocks.to + y * blocks.stride);
    }
    return !Set::Exceeds(largest, kMaxColumn);
  }
};

}  // namespace videobuf::jpeg
