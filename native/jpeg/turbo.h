// libjpeg-turbo's TurboJPEG library, found at run time, so that the build does not need it.
#pragma once

#include <string>
#include <vector>

#include "pixels/source-rows.h"

namespace videobuf::jpeg {

// Returns an error message, or an empty string. The first library that loads is never unloaded.
std::string Load(const std::string& file);
bool IsLoaded();

// How pixels lie in memory. The last three have planes of Y, U and V.
enum class Layout : uint8_t { kRgb, kRgba, kBgra, kGrey, k444, k422, k420 };

struct Header {
  size_t width;
  size_t height;
  // The layout that is cheapest to decode to. It is kRgb for any JPEG that has no matching planar
  // layout.
  Layout layout;
  // Whether it is CMYK or YCCK, which this library cannot convert to RGB.
  bool inks;
};

// Planes in one block of memory, padded as the library wants them.
struct Planes {
  Planes(Layout layout, size_t width, size_t height);

  Layout layout;
  size_t width;
  size_t height;
  std::vector<pixels::PlaneSize> sizes;
  size_t bytes = 0;

  uint8_t* At(uint8_t* memory, size_t plane) const;
};

// Each of these returns the library's error message, or an empty string. Any thread may call them.
std::string ReadHeader(const uint8_t* data, size_t size, Header& header);
// The planes have the header's size, or a half, a quarter or an eighth of it, rounded up.
std::string Decode(const std::vector<uint8_t>& jpeg, const Planes& planes, uint8_t* memory);
std::string Encode(const Planes& planes, uint8_t* memory, int quality, std::vector<uint8_t>& jpeg);

}  // namespace videobuf::jpeg
