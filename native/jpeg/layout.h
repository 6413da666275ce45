// How a JPEG's pixels lie in memory, for either decoder and for the encoder.
#pragma once

#include <vector>

#include "pixels/source-rows.h"

namespace videobuf::jpeg {

// The last three have planes of Y, U and V.
enum class Layout : uint8_t { kRgb, kRgba, kBgra, kGrey, k444, k422, k420 };

constexpr bool IsRgb(Layout layout) { return layout < Layout::kGrey; }

// The bytes of a pixel in the first plane.
constexpr size_t PixelBytes(Layout layout) {
  if (layout == Layout::kRgb) return 3;
  return IsRgb(layout) ? 4 : 1;
}

// The pixels that share a sample of a plane, across and down.
constexpr size_t SharingAcross(Layout layout, size_t plane) {
  return plane > 0 && layout >= Layout::k422 ? 2 : 1;
}
constexpr size_t SharingDown(Layout layout, size_t plane) {
  return plane > 0 && layout == Layout::k420 ? 2 : 1;
}

struct Header {
  size_t width;
  size_t height;
  // The layout that is cheapest to decode to. It is kRgb for any JPEG that has no matching planar
  // layout.
  Layout layout;
  // Whether it is CMYK or YCCK, which neither decoder can convert to RGB.
  bool inks;
};

// Planes in one block of memory, with luma padded to whole samples of chroma.
struct Planes {
  Planes(Layout layout, size_t width, size_t height)
      : layout(layout), width(width), height(height) {
    if (layout <= Layout::kGrey) {
      sizes = {{width * PixelBytes(layout), height}};
    } else {
      const size_t across = SharingAcross(layout, 1);
      const size_t down = SharingDown(layout, 1);
      const pixels::PlaneSize chroma{(width + across - 1) / across, (height + down - 1) / down};
      sizes = {{chroma.samples * across, chroma.rows * down}, chroma, chroma};
    }
    for (const auto& [samples, rows] : sizes) bytes += samples * rows;
  }

  Layout layout;
  size_t width;
  size_t height;
  std::vector<pixels::PlaneSize> sizes;
  size_t bytes = 0;

  uint8_t* At(uint8_t* memory, size_t plane) const {
    for (size_t before = 0; before < plane; before++)
      memory += sizes[before].samples * sizes[before].rows;
    return memory;
  }
};

}  // namespace videobuf::jpeg
