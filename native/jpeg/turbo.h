// libjpeg-turbo's TurboJPEG library, found at run time, so that the build does not need it.
#pragma once

#include <string>
#include <vector>

#include "pixels/source-rows.h"

namespace videobuf::jpeg {

// Gives why it did not load, or nothing. The first library that loads stays for good.
std::string Load(const std::string& file);
bool IsLoaded();

// How pixels lie in memory. The last three have planes of Y, U and V.
enum class Layout : uint8_t { kRgb, kRgba, kBgra, kGrey, k444, k422, k420 };

struct Header {
  size_t width;
  size_t height;
  // What the decoder gives with the least work. kRgb stands for all that has no planes of its own.
  Layout layout;
  // Whether it has four inks, which this library does not make RGB of.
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

// Each of these gives the library's complaint, or nothing. Any thread may call them.
std::string ReadHeader(const uint8_t* data, size_t size, Header& header);
// The planes have the header's size, or a half, a quarter or an eighth of it, rounded up.
std::string Decode(const std::vector<uint8_t>& jpeg, const Planes& planes, uint8_t* memory);
std::string Encode(const Planes& planes, uint8_t* memory, int quality, std::vector<uint8_t>& jpeg);

}  // namespace videobuf::jpeg
