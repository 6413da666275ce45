#include "jpeg/strip-writer.h"

#include <algorithm>
#include <tuple>

namespace videobuf::jpeg {
namespace {

// The samples that a span of pixels has a share in.
Span Shared(Span pixels, size_t sharing) {
  return {pixels.begin / sharing, (pixels.end + sharing - 1) / sharing};
}

YuvRow Skip(Layout coded, const YuvRow& whole, size_t pixels) {
  YuvRow row = whole;
  row.y += pixels;
  for (auto* planes : {&row.chroma, &row.far_chroma}) {
    for (const uint8_t*& plane : *planes) plane += pixels / SharingAcross(coded, 1);
  }
  return row;
}

}  // namespace

bool StripWriter::CanRun(const pixels::ConvertJob& job, const Planes& planes, size_t halvings) {
  const bool has_single_rows = IsRgb(planes.layout) || kBlockSide >> halvings == 1;
  const bool needs_pairs = job.from.half_height || job.to.half_height;
  const bool has_half_height = SharingDown(planes.layout, 1) == 2;
  // The job must take the planes for what they are, or it would look for rows in another strip.
  for (size_t plane = 0; plane < job.plane_order.size(); plane++) {
    const bool is_halved = job.plane_order[plane] > 0 && has_half_height;
    if (is_halved != (plane > 0 && job.from.half_height)) return false;
  }
  return job.plane_filters.empty() && !(has_single_rows && needs_pairs);
}

StripWriter::StripWriter(const Kernels& kernels, Layout coded, const Output& output,
                         const Strip& strip, Span columns)
    : coded_(coded), output_(output), strip_(strip), columns_(columns) {
  if (!IsRgb(output.planes.layout)) return;
  to_rgb_ = kernels.find_rgb_loop(coded, output.planes.layout);
  if (output.job != nullptr) rgb_row_ = pixels::Allocate(output.planes.sizes[0].samples);
}

void StripWriter::Pass() {
  RepeatEdges();
  KeepLastRows();
}

void StripWriter::Write(size_t row) {
  if (to_rgb_ != nullptr) return WriteRgb(row);
  return output_.job != nullptr ? RunJob(row) : CopyPlanes(row);
}

void StripWriter::CopyPlanes(size_t row) const {
  const Planes& planes = output_.planes;
  for (size_t plane = 0; plane < strip_.size(); plane++) {
    const StripPlane& from = strip_[plane];
    const auto [stride, rows] = planes.sizes[plane];
    const Span samples = Shared(columns_, SharingAcross(planes.layout, plane));
    uint8_t* to = planes.At(output_.memory, plane) + samples.begin;
    const size_t top = row * from.rows;
    for (size_t y = 0; y < from.rows && top + y < rows; y++)
      std::memcpy(to + (top + y) * stride, from.Row(y) + samples.begin, samples.size());
  }
}

void StripWriter::RunJob(size_t row) const {
  std::array<pixels::SourcePlane, pixels::kMaxPlanes> source{};
  for (size_t plane = 0; plane < strip_.size(); plane++)
    source[plane] = {strip_[plane].data, strip_[plane].stride, {}};
  const size_t rows = strip_[0].rows;
  pixels::RenderRows(*output_.job, source.data(), row * rows, rows,
                     TightTarget(*output_.job, output_.memory));
}

void StripWriter::RepeatEdges() const {
  if (coded_ == Layout::k444) return;
  const Span samples = Shared(columns_, 2);
  for (const StripPlane& plane : {strip_[1], strip_[2]}) {
    for (size_t y = 0; y < plane.rows; y++) {
      uint8_t* first = plane.Row(y) + samples.begin;
      first[-1] = first[0];
      first[samples.size()] = first[samples.size() - 1];
    }
  }
}

void StripWriter::KeepLastRows() const {
  for (size_t index = 0; index < strip_.size(); index++) {
    const StripPlane& plane = strip_[index];
    const Span samples = Shared(columns_, SharingAcross(coded_, index));
    std::memcpy(plane.above() + samples.begin - 1, plane.Row(plane.rows - 1) + samples.begin - 1,
                samples.size() + 2);
  }
}

void StripWriter::WriteRgb(size_t row) {
  RepeatEdges();
  const auto [y, u, v] = std::tie(strip_[0], strip_[1], strip_[2]);
  const size_t top = row * y.rows;
  const size_t rows = std::min(y.rows, output_.planes.height - top);
  if (coded_ != Layout::k420) {
    for (size_t line = 0; line < rows; line++) {
      const std::array<const uint8_t*, 2> chroma{u.Row(line), v.Row(line)};
      WriteRgbRow({y.Row(line), chroma, chroma}, top + line);
    }
    return;
  }
  if (row > 0) WriteRgbRow({y.above(), {u.above(), v.above()}, {u.Row(0), v.Row(0)}}, top - 1);
  const bool is_last = top + rows == output_.planes.height;
  for (size_t line = 0; line < (is_last ? rows : rows - 1); line++) {
    const size_t near = line / 2;
    // At the top and the bottom of the picture, the nearest row stands in for the next.
    const size_t far =
        line % 2 == 0 ? std::max<size_t>(near, 1) - 1 : std::min(near + 1, (rows - 1) / 2);
    YuvRow from{y.Row(line), {u.Row(near), v.Row(near)}, {u.Row(far), v.Row(far)}};
    if (line == 0 && row > 0) from.far_chroma = {u.above(), v.above()};
    WriteRgbRow(from, top + line);
  }
  KeepLastRows();
}

void StripWriter::WriteRgbRow(const YuvRow& from, size_t y) {
  const pixels::Rectangle& region = output_.region;
  if (y < region.top || y >= region.top + region.height) return;
  const size_t stride = output_.planes.sizes[0].samples;
  const size_t pixel = PixelBytes(output_.planes.layout);
  uint8_t* to = rgb_row_ ? rgb_row_.get() : output_.memory + y * stride;
  const size_t rest = columns_.size() % pixels::kBlock;
  const size_t whole_end = columns_.end - rest;
  to_rgb_(Skip(coded_, from, columns_.begin), to + columns_.begin * pixel, columns_.size() - rest);
  if (rest > 0) {
    std::array<uint8_t, 4 * pixels::kBlock> spare{};
    to_rgb_(Skip(coded_, from, whole_end), spare.data(), pixels::kBlock);
    std::memcpy(to + whole_end * pixel, spare.data(), rest * pixel);
  }
  if (!rgb_row_) return;
  const pixels::SourcePlane source{to, stride, {}};
  pixels::RenderRows(*output_.job, &source, y, 1, TightTarget(*output_.job, output_.memory));
}

}  // namespace videobuf::jpeg
