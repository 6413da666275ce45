// One whole conversion: unpacking, geometry, letterbox bars and normalisation. It is free of
// JavaScript values, so any thread may run it. lib/native/pixels.ts says what each field means.
#pragma once

#include <vector>

#include "pixels/resampler.h"

namespace videobuf::pixels {

// A whole number of pixels in any target: three floats, or six pixels of YUYV.
constexpr size_t kPatternBytes = 12;

struct Rectangle {
  size_t left;
  size_t top;
  size_t width;
  size_t height;
};

struct ConvertJob {
  const Kernels* kernels;
  Unpack unpack;
  std::vector<PlaneSize> source_sizes;
  std::vector<size_t> plane_order;
  std::vector<PlaneFilter> plane_filters;
  bool transposed;
  // Of these two pictures, only the packing and half_height count.
  Picture from;
  Picture to;
  Coefficients coefficients;
  size_t width;
  size_t height;
  Rectangle inner;
  std::vector<uint8_t> background;
  std::vector<float> floats;

  size_t sample_bytes() const { return floats.empty() ? 1 : sizeof(float); }
};

uint64_t TargetSize(const ConvertJob& job);

// The result, tightly packed in TargetSize bytes of memory.
Picture TightTarget(const ConvertJob& job, uint8_t* memory);

// The caller has checked that the planes hold source_sizes.
void Render(const ConvertJob& job, const std::vector<SourcePlane>& source, const Picture& target);

// These two do the same in parts, for a job with no plane filters. The source starts at row `top`,
// which is even if either picture has chroma of half the height.
void PaintBars(const ConvertJob& job, const Picture& target);
void RenderRows(const ConvertJob& job, const SourcePlane* source, size_t top, size_t rows,
                const Picture& target);

}  // namespace videobuf::pixels
