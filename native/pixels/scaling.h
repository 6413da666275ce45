// The loops that resample and transpose, written once for all instruction sets.
//
// Weighing whole rows suits vector instructions, and weighing along a row does not. So rows are
// transposed kLanes at a time, which makes the second job the same as the first.
//
// Besides the members that loops.h lists, the set has:
//
//   Load
//   Sums, NoSums, AddTwo, Round    an exact sum for each byte; two more rows; the nearest bytes
//   kSquare, LoadSquareRow         Bytes as one row of each of kPixels / kSquare stacked squares
//   ZipLow, ZipHigh                half a row of two squares, taking a byte from each in turn
#pragma once

#include <algorithm>
#include <cstring>

#include "pixels/kernels.h"

namespace videobuf::pixels {

template <class Set>
class Scaling {
 public:
  // The weighted mean of `taps` rows, an even number. It touches nothing beyond `bytes`.
  PIXELS_TARGET static void WeighRows(const uint8_t* const* rows, const int16_t* weights,
                                      size_t taps, uint8_t* to, size_t bytes) {
    if (bytes < Set::kPixels) return WeighShortRows(rows, weights, taps, to, bytes);
    // With a known number of taps, the rows and weights stay in registers.
    if (taps == 2) return WeighFewRows<2>(rows, weights, to, bytes);
    if (taps == 4) return WeighFewRows<4>(rows, weights, to, bytes);
    if (taps == 6) return WeighFewRows<6>(rows, weights, to, bytes);
    WeighLongRows(rows, weights, taps, to, bytes);
  }

  // Filters rows of kLanes bytes that lie `step` apart. It may read one row more than it needs.
  PIXELS_TARGET static void WeighLanes(const uint8_t* from, size_t step, const Filter& filter,
                                       uint8_t* to, size_t stride) {
    const size_t taps = filter.even_taps();
    const int16_t* weights = filter.weights.data();
    const bool copies = filter.taps == 1;
    for (const uint32_t start : filter.starts) {
      for (size_t lane = 0; lane < kLanes; lane += Set::kPixels) {
        const uint8_t* row = from + start * step + lane;
        if (copies) {
          Set::Store(to + lane, Set::Load(row));
          continue;
        }
        auto sums = Set::NoSums();
        for (size_t tap = 0; tap < taps; tap += 2, row += 2 * step)
          sums = Set::AddTwo(sums, Set::Load(row), Set::Load(row + step), weights + tap);
        Set::Store(to + lane, Set::Round(sums));
      }
      weights += taps;
      to += stride;
    }
  }

  // Both sides must have room for `rows` and `columns` rounded up to a multiple of kLanes.
  PIXELS_TARGET static void Transpose(const uint8_t* from, size_t from_stride, uint8_t* to,
                                      size_t to_stride, size_t rows, size_t columns) {
    for (size_t y = 0; y < rows; y += Set::kPixels) {
      for (size_t x = 0; x < columns; x += Set::kSquare)
        TransposeSquares(from + y * from_stride + x, from_stride, to + x * to_stride + y,
                         to_stride);
    }
  }

 private:
  static void WeighShortRows(const uint8_t* const* rows, const int16_t* weights, size_t taps,
                             uint8_t* to, size_t bytes) {
    for (size_t x = 0; x < bytes; x++) {
      int32_t sum = kWholeWeight / 2;
      for (size_t tap = 0; tap < taps; tap++) sum += rows[tap][x] * weights[tap];
      to[x] = static_cast<uint8_t>(sum >> kWeightBits);
    }
  }

  PIXELS_INLINE static void WeighLongRows(const uint8_t* const* rows, const int16_t* weights,
                                          size_t taps, uint8_t* to, size_t bytes) {
    for (size_t next = 0; next < bytes; next += Set::kPixels) {
      // The last block overlaps the one before it.
      const size_t x = std::min(next, bytes - Set::kPixels);
      auto sums = Set::NoSums();
      for (size_t tap = 0; tap < taps; tap += 2) {
        sums = Set::AddTwo(sums, Set::Load(rows[tap] + x), Set::Load(rows[tap + 1] + x),
                           weights + tap);
      }
      Set::Store(to + x, Set::Round(sums));
    }
  }

  template <size_t kTaps>
  PIXELS_INLINE static void WeighFewRows(const uint8_t* const* shared_rows,
                                         const int16_t* shared_weights, uint8_t* to, size_t bytes) {
    std::array<const uint8_t*, kTaps> rows{};
    std::array<int16_t, kTaps> weights{};
    std::copy_n(shared_rows, kTaps, rows.begin());
    std::copy_n(shared_weights, kTaps, weights.begin());
    WeighLongRows(rows.data(), weights.data(), kTaps, to, bytes);
  }

  struct Square {
    typename Set::Bytes rows[Set::kSquare];
  };

  // Interleaving the upper half of a square with the lower rotates the bits of each byte's index by
  // one. After rotating by half of the bits, row and column are swapped.
  template <size_t kTurns>
  PIXELS_INLINE static Square Zip(const Square& square) {
    if constexpr (kTurns == 1) {
      return square;
    } else {
      constexpr size_t kHalf = Set::kSquare / 2;
      Square zipped;
#pragma GCC unroll 8
      for (size_t row = 0; row < kHalf; row++) {
        zipped.rows[2 * row] = Set::ZipLow(square.rows[row], square.rows[row + kHalf]);
        zipped.rows[2 * row + 1] = Set::ZipHigh(square.rows[row], square.rows[row + kHalf]);
      }
      return Zip<kTurns / 2>(zipped);
    }
  }

  PIXELS_INLINE static void TransposeSquares(const uint8_t* from, size_t from_stride, uint8_t* to,
                                             size_t to_stride) {
    Square square;
#pragma GCC unroll 16
    for (size_t row = 0; row < Set::kSquare; row++)
      square.rows[row] = Set::LoadSquareRow(from + row * from_stride, from_stride);
    const Square turned = Zip<Set::kSquare>(square);
#pragma GCC unroll 16
    for (size_t row = 0; row < Set::kSquare; row++)
      Set::Store(to + row * to_stride, turned.rows[row]);
  }
};

}  // namespace videobuf::pixels
