// libcamera's formats and configurations, as JSON.
#pragma once

#include <libcamera/libcamera.h>

#include <string>
#include <vector>

#include "json.h"

namespace formats {

inline std::string Describe(const libcamera::Size& size) {
  return json::Integers({size.width, size.height});
}

inline std::string Describe(const libcamera::StreamFormats& offered) {
  std::vector<std::string> described;
  for (const libcamera::PixelFormat& format : offered.pixelformats()) {
    const libcamera::SizeRange range = offered.range(format);
    std::vector<std::string> sizes;
    for (const libcamera::Size& size : offered.sizes(format)) sizes.push_back(Describe(size));
    described.push_back(json::Object({
        {"name", json::String(format.toString())},
        {"min", Describe(range.min)},
        {"max", Describe(range.max)},
        {"step", json::Integers({range.hStep, range.vStep})},
        {"sizes", json::Array(sizes)},
    }));
  }
  return json::Array(described);
}

inline std::string Describe(const libcamera::ColorSpace& space) {
  using Space = libcamera::ColorSpace;
  const char* primaries = space.primaries == Space::Primaries::Smpte170m ? "Smpte170m"
                          : space.primaries == Space::Primaries::Rec709  ? "Rec709"
                          : space.primaries == Space::Primaries::Rec2020 ? "Rec2020"
                                                                         : "other";
  const char* transfer = space.transferFunction == Space::TransferFunction::Linear   ? "Linear"
                         : space.transferFunction == Space::TransferFunction::Srgb   ? "Srgb"
                         : space.transferFunction == Space::TransferFunction::Rec709 ? "Rec709"
                                                                                     : "other";
  const char* encoding = space.ycbcrEncoding == Space::YcbcrEncoding::Rec601    ? "Rec601"
                         : space.ycbcrEncoding == Space::YcbcrEncoding::Rec709  ? "Rec709"
                         : space.ycbcrEncoding == Space::YcbcrEncoding::Rec2020 ? "Rec2020"
                                                                                : "other";
  return json::Object({
      {"primaries", json::String(primaries)},
      {"transfer", json::String(transfer)},
      {"encoding", json::String(encoding)},
      {"fullRange", json::Boolean(space.range == Space::Range::Full)},
  });
}

inline std::string Describe(const libcamera::StreamConfiguration& stream) {
  return json::Object({
      {"format", json::String(stream.pixelFormat.toString())},
      {"size", Describe(stream.size)},
      {"stride", json::Integer(stream.stride)},
      {"frameSize", json::Integer(stream.frameSize)},
      {"colorSpace", stream.colorSpace ? Describe(*stream.colorSpace) : json::kNull},
  });
}

}  // namespace formats
