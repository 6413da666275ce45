// The loops that make bytes of deep, packed and Bayer samples, and floats of bytes. They are plain
// code, which the compiler vectorises for each instruction set. lib/image/reference/unpack.ts
// repeats them.
#pragma once

#include <cstring>

#include "pixels/kernels.h"

namespace videobuf::pixels {

template <class Set>
class Unpacking {
 public:
  // MIPI's groups are written whole, so `to` needs room for three more samples.
  PIXELS_TARGET static void ReadSamples(Storage storage, const uint8_t* __restrict from,
                                        uint16_t* __restrict to, size_t count) {
    switch (storage) {
      case Storage::kByte:
        for (size_t x = 0; x < count; x++) to[x] = from[x];
        break;
      case Storage::kWord:
        for (size_t x = 0; x < count; x++) to[x] = from[2 * x] | from[2 * x + 1] << 8;
        break;
      case Storage::kBigWord:
        for (size_t x = 0; x < count; x++) to[x] = from[2 * x] << 8 | from[2 * x + 1];
        break;
      case Storage::kMipi10:
        for (size_t x = 0; x < count; x += 4, from += 5) {
          for (size_t i = 0; i < 4; i++) to[x + i] = from[i] << 2 | (from[4] >> 2 * i & 3);
        }
        break;
      case Storage::kMipi12:
        for (size_t pair = 0; pair < (count + 1) / 2; pair++) {
          to[2 * pair] = from[3 * pair] << 4 | (from[3 * pair + 2] & 15);
          to[2 * pair + 1] = from[3 * pair + 1] << 4 | from[3 * pair + 2] >> 4;
        }
        break;
    }
  }

  // The least range that holds `range` and these samples.
  PIXELS_TARGET static Range WidenRange(Range range, const uint16_t* samples, size_t count,
                                        bool skip_zero) {
    auto low = static_cast<uint16_t>(range.low);
    auto high = static_cast<uint16_t>(range.high);
    const uint16_t for_zero = skip_zero ? UINT16_MAX : 0;
    for (size_t x = 0; x < count; x++) {
      const uint16_t sample = samples[x];
      const uint16_t counted = sample == 0 ? for_zero : sample;
      low = counted < low ? counted : low;
      high = sample > high ? sample : high;
    }
    return {low, high};
  }

  PIXELS_TARGET static void ToLevels(const uint16_t* __restrict from, uint8_t* __restrict to,
                                     size_t count, Range range) {
    const uint32_t gain = Gain(range, 255);
    for (size_t x = 0; x < count; x++) to[x] = Stretch(from[x], range, gain);
  }

  PIXELS_TARGET static void ToMosaic(uint16_t* samples, size_t count, Range range) {
    const uint32_t gain = Gain(range, kMosaicWhite);
    for (size_t x = 0; x < count; x++) samples[x] = Stretch(samples[x], range, gain);
  }

  // The gradient-corrected interpolation of Malvar, He and Cutler (2004). `own` is whichever of red
  // and blue the middle row has, from column `first_colour` on, and `other` the one that it lacks.
  PIXELS_TARGET static void Demosaic(const MosaicRows& rows, size_t first_colour,
                                     uint8_t* __restrict own, uint8_t* __restrict green,
                                     uint8_t* __restrict other, size_t count) {
    const uint16_t* top = rows[0];
    const uint16_t* above = rows[1];
    const uint16_t* middle = rows[2];
    const uint16_t* below = rows[3];
    const uint16_t* bottom = rows[4];
    auto column = static_cast<uint16_t>(first_colour);
    for (size_t x = 0; x < count; x++, column++) {
      const int centre = middle[x + 2];
      const int across = middle[x + 1] + middle[x + 3];
      const int down = above[x + 2] + below[x + 2];
      const int far_across = middle[x] + middle[x + 4];
      const int far_down = top[x + 2] + bottom[x + 2];
      const int corners = above[x + 1] + above[x + 3] + below[x + 1] + below[x + 3];
      const int far = far_across + far_down;
      const int at_green = 10 * centre - 2 * corners;
      const bool is_green = (column & 1) != 0;
      own[x] = Level(is_green, at_green + 8 * across - 2 * far_across + far_down, 16 * centre);
      green[x] = Level(is_green, 16 * centre, 8 * centre + 4 * (across + down) - 2 * far);
      other[x] = Level(is_green, at_green + 8 * down - 2 * far_down + far_across,
                       12 * centre + 4 * corners - 3 * far);
    }
  }

  // Writes a run of red, one of green and one of blue.
  PIXELS_TARGET static void Split565(const uint16_t* __restrict from, uint8_t* __restrict to,
                                     size_t count) {
    // These round n * 255 / 31 and n * 255 / 63 to the nearest.
    for (size_t x = 0; x < count; x++) to[x] = ((from[x] >> 11) * 527 + 23) >> 6;
    for (size_t x = 0; x < count; x++) to[count + x] = ((from[x] >> 5 & 63) * 259 + 33) >> 6;
    for (size_t x = 0; x < count; x++) to[2 * count + x] = ((from[x] & 31) * 527 + 23) >> 6;
  }

  // No CPU fuses a subtraction with a division, so all give the same bits.
  PIXELS_TARGET static void ToFloats(const Normalisation& by, const uint8_t* __restrict from,
                                     uint8_t* __restrict to, size_t count) {
    const auto convert = [&](size_t start, size_t at) {
      const float value = (static_cast<float>(from[start + at]) - by.offsets[at]) / by.divisors[at];
      std::memcpy(to + sizeof value * (start + at), &value, sizeof value);
    };
    size_t start = 0;
    for (; start + by.offsets.size() <= count; start += by.offsets.size()) {
      for (size_t at = 0; at < by.offsets.size(); at++) convert(start, at);
    }
    for (size_t at = 0; start + at < count; at++) convert(start, at);
  }

 private:
  static constexpr int kGainBits = 21;

  static uint32_t Gain(Range range, uint32_t white) {
    return (white << kGainBits) / (range.high - range.low);
  }

  PIXELS_INLINE static uint32_t Stretch(uint32_t sample, Range range, uint32_t gain) {
    const uint32_t raised = sample < range.low ? range.low : sample;
    const uint32_t within = raised > range.high ? range.high : raised;
    return ((within - range.low) * gain + (1U << (kGainBits - 1))) >> kGainBits;
  }

  // Takes one of two sums, which are in 1/64 of a level.
  PIXELS_INLINE static uint8_t Level(bool is_green, int at_green, int at_colour) {
    const auto first = static_cast<int16_t>(at_green + 32);
    const auto second = static_cast<int16_t>(at_colour + 32);
    const auto level = static_cast<int16_t>((is_green ? first : second) >> 6);
    const auto raised = static_cast<int16_t>(level < 0 ? 0 : level);
    return static_cast<uint8_t>(raised > 255 ? 255 : raised);
  }
};

}  // namespace videobuf::pixels
