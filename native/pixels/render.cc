#include "pixels/render.h"

#include <algorithm>
#include <cstring>

namespace videobuf::pixels {
namespace {

// Rows of pixels in a band. Chroma of half the height then still fills its lanes.
constexpr size_t kBand = 2 * kLanes;

// The part of a picture that starts at a pixel, which is even wherever chroma is shared.
// If it took the picture by value, GCC 12.2's -fipa-modref would conclude that its callers never
// read theirs, and would leave that unset.
Picture From(const Picture& whole, size_t left, size_t top, size_t sample_bytes) {
  Picture picture = whole;
  for (size_t plane = 0; plane < PlaneCount(picture.packing); plane++) {
    picture.planes[plane] += PlaneRows(picture, plane, top) * picture.strides[plane] +
                             RowBytes(picture.packing, plane, left) * sample_bytes;
  }
  return picture;
}

// A picture in memory of its own, with room for whole lanes both ways.
class Band {
 public:
  Band(const Picture& shape, size_t width, size_t height) : picture_(shape) {
    for (size_t plane = 0; plane < PlaneCount(shape.packing); plane++) {
      picture_.strides[plane] = PaddedStride(RowBytes(shape.packing, plane, width));
      memory_[plane] = Scratch(picture_.strides[plane] * WholeLanes(height));
      picture_.planes[plane] = memory_[plane].data();
    }
  }

  const Picture& picture() const { return picture_; }

 private:
  Picture picture_;
  std::array<Scratch, kMaxPlanes> memory_;
};

void ToFloats(const ConvertJob& job, const RowLoopArgs& band, const Picture& target) {
  const Picture& levels = band.target;
  const size_t planes = PlaneCount(levels.packing);
  for (size_t plane = 0; plane < planes; plane++) {
    Normalisation by{};
    for (size_t at = 0; at < by.offsets.size(); at++) {
      const size_t channel = planes > 1 ? plane : at % 3;
      by.offsets[at] = job.floats[2 * channel];
      by.divisors[at] = job.floats[2 * channel + 1];
    }
    for (size_t y = 0; y < band.height; y++) {
      job.kernels->to_floats(by, levels.planes[plane] + y * levels.strides[plane],
                             target.planes[plane] + y * target.strides[plane],
                             RowBytes(levels.packing, plane, band.width));
    }
  }
}

void RenderBands(const ConvertJob& job, const std::vector<SourcePlane>& source,
                 const Picture& target) {
  const Kernels& kernels = *job.kernels;
  Unpack unpack = job.unpack;
  if (unpack.measure != Measure::kNothing) unpack.range = MeasureRange(kernels, unpack, source[0]);
  std::vector<Resampler> resamplers;
  resamplers.reserve(job.plane_filters.size());
  for (const PlaneFilter& plane_filter : job.plane_filters)
    resamplers.emplace_back(kernels, plane_filter, unpack, source[plane_filter.plane],
                            job.transposed);

  // The source is always read from row to row. Transposed, its bands stand side by side.
  const size_t extent = job.transposed ? job.inner.width : job.inner.height;
  RowLoopArgs step{job.inner.width, job.inner.height, {}, {}, job.coefficients};
  size_t& thickness = job.transposed ? step.width : step.height;
  thickness = kBand;
  const Band band(job.from, step.width, step.height);
  const Band levels(job.to, step.width, job.floats.empty() ? 0 : step.height);
  step.source = band.picture();
  const RowLoop loop = kernels.find(job.from.packing, job.to.packing);
  for (size_t done = 0; done < extent; done += kBand) {
    thickness = std::min(kBand, extent - done);
    for (size_t plane_filter = 0; plane_filter < resamplers.size(); plane_filter++) {
      const size_t shared = job.plane_filters[plane_filter].rows.starts.size() < extent ? 2 : 1;
      resamplers[plane_filter].Run(done / shared, (thickness + shared - 1) / shared,
                                   band.picture());
    }
    const Picture place =
        From(target, job.transposed ? done : 0, job.transposed ? 0 : done, job.sample_bytes());
    step.target = job.floats.empty() ? place : levels.picture();
    Convert(step, loop);
    if (!job.floats.empty()) ToFloats(job, step, place);
  }
}

}  // namespace

uint64_t TargetSize(const ConvertJob& job) {
  const Picture& to = job.to;
  uint64_t size = 0;
  for (size_t plane = 0; plane < PlaneCount(to.packing); plane++) {
    size += uint64_t{RowBytes(to.packing, plane, job.width)} * PlaneRows(to, plane, job.height);
  }
  return size * job.sample_bytes();
}

Picture TightTarget(const ConvertJob& job, uint8_t* memory) {
  Picture target = job.to;
  for (size_t plane = 0; plane < PlaneCount(target.packing); plane++) {
    target.planes[plane] = memory;
    target.strides[plane] = RowBytes(target.packing, plane, job.width) * job.sample_bytes();
    memory += target.strides[plane] * PlaneRows(target, plane, job.height);
  }
  return target;
}

void PaintBars(const ConvertJob& job, const Picture& target) {
  const Rectangle& inner = job.inner;
  if (inner.width == job.width && inner.height == job.height) return;
  for (size_t plane = 0; plane < PlaneCount(target.packing); plane++) {
    const auto bytes = [&](size_t pixels) {
      return RowBytes(target.packing, plane, pixels) * job.sample_bytes();
    };
    const size_t whole = bytes(job.width);
    const Memory bar = Allocate(whole + kPatternBytes);
    for (size_t at = 0; at < whole; at += kPatternBytes)
      std::memcpy(&bar[at], &job.background[plane * kPatternBytes], kPatternBytes);
    const size_t top = PlaneRows(target, plane, inner.top);
    const size_t bottom = PlaneRows(target, plane, inner.top + inner.height);
    const size_t right = bytes(inner.left + inner.width);
    for (size_t y = 0; y < PlaneRows(target, plane, job.height); y++) {
      uint8_t* row = target.planes[plane] + y * target.strides[plane];
      const bool beside = y >= top && y < bottom;
      std::memcpy(row, bar.get(), beside ? bytes(inner.left) : whole);
      if (beside) std::memcpy(row + right, &bar[right], whole - right);
    }
  }
}

void RenderRows(const ConvertJob& job, const SourcePlane* source, size_t top, size_t rows,
                const Picture& target) {
  if (top >= job.inner.height) return;
  Picture from = job.from;
  for (size_t plane = 0; plane < job.plane_order.size(); plane++) {
    from.planes[plane] = const_cast<uint8_t*>(source[job.plane_order[plane]].data);
    from.strides[plane] = source[job.plane_order[plane]].stride;
  }
  const Picture to = From(target, job.inner.left, job.inner.top + top, job.sample_bytes());
  Convert({job.inner.width, std::min(rows, job.inner.height - top), from, to, job.coefficients},
          job.kernels->find(from.packing, target.packing));
}

void Render(const ConvertJob& job, const std::vector<SourcePlane>& source, const Picture& target) {
  PaintBars(job, target);
  if (job.plane_filters.empty()) return RenderRows(job, source.data(), 0, job.inner.height, target);
  const Picture inner = From(target, job.inner.left, job.inner.top, job.sample_bytes());
  RenderBands(job, source, inner);
}

}  // namespace videobuf::pixels
