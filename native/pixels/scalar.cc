// The row loops for any CPU, one pair of pixels at a time.
#include <algorithm>

#define PIXELS_TARGET
#include "pixels/instruction-set.h"

namespace videobuf::pixels {
namespace {

struct Scalar {
  static constexpr size_t kPixels = 2;
  struct Bytes {
    uint8_t even, odd;
  };
  using Words = int32_t;
  struct Yuv {
    Bytes y, uv;
  };
  struct Rgb {
    Bytes r, g, b, a;
  };
  using Shuffle = Order;

  static Bytes Load(const uint8_t* from) { return {from[0], from[1]}; }
  template <Packing kTo>
  static Bytes LoadPlane(const uint8_t* from) {
    return Load(from);
  }

  static Bytes Fill(uint8_t byte) { return {byte, byte}; }
  static Words Splat(int16_t word) { return word; }
  static Words ScaleEven(Bytes bytes, Words gain) { return bytes.even * gain >> 8; }
  static Words ScaleOdd(Bytes bytes, Words gain) { return bytes.odd * gain >> 8; }
  static Words CentreEven(Bytes bytes) { return (bytes.even - 128) * 256; }
  static Words CentreOdd(Bytes bytes) { return (bytes.odd - 128) * 256; }
  static Words SumPairs(Bytes a, Bytes b) { return (a.even + a.odd + b.even + b.odd) * 32; }
  static Words Multiply(Words a, Words b) { return (a * b + 16384) >> 15; }
  static Words Add(Words a, Words b) { return a + b; }

  static Bytes Average(Bytes a, Bytes b) {
    return {static_cast<uint8_t>((a.even + b.even + 1) >> 1),
            static_cast<uint8_t>((a.odd + b.odd + 1) >> 1)};
  }

  static Bytes Narrow(Words even, Words odd) {
    return {static_cast<uint8_t>(std::min(std::max(even >> 5, 0), 255)),
            static_cast<uint8_t>(std::min(std::max(odd >> 5, 0), 255))};
  }

  template <Packing kFrom>
  static Shuffle MakeShuffle(const Order& order) {
    return order;
  }

  template <Packing kFrom, Packing kTo>
  static Yuv LoadYuv(const Row& row, size_t x, const Shuffle& order) {
    if constexpr (kFrom == Packing::kPacked) {
      const uint8_t* pair = row[0] + 2 * x;
      return {{pair[order[0]], pair[order[2]]}, {pair[order[1]], pair[order[3]]}};
    } else if constexpr (kFrom == Packing::kSemiPlanar) {
      return {{row[0][x], row[0][x + 1]}, {row[1][x + order[0]], row[1][x + order[1]]}};
    } else if constexpr (kFrom == Packing::kPlanar) {
      return {{row[0][x], row[0][x + 1]}, {row[1][x / 2], row[2][x / 2]}};
    } else {
      return {{row[0][x], row[0][x + 1]}, Fill(128)};
    }
  }

  template <Packing kFrom, Packing kTo>
  static Rgb LoadRgb(const Row& row, size_t x, const Shuffle& order) {
    const uint8_t* even = row[0] + RowBytes(kFrom, 0, x);
    const uint8_t* odd = even + RowBytes(kFrom, 0, 1);
    const auto channel = [&](size_t index) { return Bytes{even[order[index]], odd[order[index]]}; };
    return {channel(0), channel(1), channel(2), channel(3)};
  }

  static void Store(uint8_t* to, size_t apart, Bytes bytes) {
    to[0] = bytes.even;
    to[apart] = bytes.odd;
  }

  static void Store(uint8_t* to, Bytes bytes) { Store(to, 1, bytes); }
  static void StoreLuma(const Row& row, size_t x, Bytes y) { Store(row[0] + x, 1, y); }

  template <Packing kTo>
  static void StoreChroma(const Row& row, size_t x, Bytes uv) {
    if constexpr (kTo == Packing::kSemiPlanar) {
      Store(row[1] + x, 1, uv);
    } else {
      row[1][x / 2] = uv.even;
      row[2][x / 2] = uv.odd;
    }
  }

  static void StorePacked(const Row& row, size_t x, const Yuv& pixels) {
    Store(row[0] + 2 * x, 2, pixels.y);
    Store(row[0] + 2 * x + 1, 2, pixels.uv);
  }

  template <Packing kTo>
  static void StoreRgb(const Row& row, size_t x, const Rgb& pixels) {
    constexpr size_t kSize = RowBytes(kTo, 0, 1);
    uint8_t* to = row[0] + kSize * x;
    Store(to, kSize, pixels.r);
    Store(to + 1, kSize, pixels.g);
    Store(to + 2, kSize, pixels.b);
    if constexpr (kTo == Packing::kRgb32) Store(to + 3, kSize, pixels.a);
  }

  struct Sums {
    int32_t even, odd;
  };

  static Sums NoSums() { return {kWholeWeight / 2, kWholeWeight / 2}; }
  static Sums AddTwo(const Sums& sums, Bytes first, Bytes second, const int16_t* weights) {
    return {sums.even + first.even * weights[0] + second.even * weights[1],
            sums.odd + first.odd * weights[0] + second.odd * weights[1]};
  }
  static Bytes Round(const Sums& sums) {
    return {static_cast<uint8_t>(sums.even >> kWeightBits),
            static_cast<uint8_t>(sums.odd >> kWeightBits)};
  }

  static constexpr size_t kSquare = 2;
  static Bytes LoadSquareRow(const uint8_t* from, size_t /*stride*/) { return Load(from); }
  static Bytes ZipLow(Bytes a, Bytes b) { return {a.even, b.even}; }
  static Bytes ZipHigh(Bytes a, Bytes b) { return {a.odd, b.odd}; }
};

}  // namespace

const Kernels* ScalarKernels() { return &kKernelsOf<Scalar>; }

}  // namespace videobuf::pixels
