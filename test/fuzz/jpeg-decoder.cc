// A libFuzzer target: whatever videobuf's decoder takes, it must decode to libjpeg-turbo's bytes.
// Whatever is drawn on it must leave the other blocks' pixels alone.
// An input is a JPEG whose last few bytes, which a decoder takes for padding, say what to ask for.
#include <algorithm>
#include <cstdio>
#include <cstdlib>

#include "jpeg/decoding.h"
#include "jpeg/editor.h"
#include "jpeg/stray-bytes.h"
#include "jpeg/turbo.h"

namespace videobuf::jpeg {
namespace {

using pixels::ConvertJob;
using pixels::Packing;
using Bytes = std::vector<uint8_t>;

// Larger pictures take no other paths, only longer.
constexpr size_t kMaxPixels = size_t{1} << 16;

struct Choices {
  uint8_t layout, halvings, job, plane, left, top, width, height;
};

void Expect(bool condition, const char* what) {
  if (condition) return;
  static_cast<void>(std::fprintf(stderr, "expected %s\n", what));
  std::abort();
}

// The library takes the largest number of eighths that fits the result's size.
bool LibraryKnowsScale(const Header& header, const Planes& planes, size_t halvings) {
  const size_t eighths = (8 >> halvings) + 1;
  return (header.width * eighths + 7) / 8 > planes.width ||
         (header.height * eighths + 7) / 8 > planes.height;
}

// Some of `count` things, from a start and a length that are each in 1/256.
Span PartOf(size_t count, uint8_t start, uint8_t length) {
  const size_t begin = count * start / 256;
  return {begin, begin + 1 + (count - begin) * length / 256};
}

pixels::Filter CopyOf(Span samples) {
  pixels::Filter filter{1, {}, {}};
  for (size_t at = samples.begin; at < samples.end; at++) {
    filter.starts.push_back(at);
    filter.weights.insert(filter.weights.end(), {pixels::kWholeWeight, 0});
  }
  return filter;
}

ConvertJob JobOfSize(const Planes& planes, size_t width, size_t height) {
  ConvertJob job{};
  job.kernels = pixels::ScalarKernels();
  job.source_sizes = planes.sizes;
  job.coefficients = {{0, 1, 2, 0}, true, false, pixels::kUnitGain, pixels::kRoundingBias, {}};
  job.width = width;
  job.height = height;
  job.inner = {0, 0, width, height};
  return job;
}

// Cuts a rectangle out of one channel.
ConvertJob CropJob(const Planes& planes, const Choices& choices) {
  const size_t step = PixelBytes(planes.layout);
  const size_t plane = choices.plane % planes.sizes.size();
  const pixels::PlaneSize size =
      plane == 0 ? pixels::PlaneSize{planes.width, planes.height} : planes.sizes[plane];
  const Span columns = PartOf(size.samples, choices.left, choices.width);
  const Span rows = PartOf(size.rows, choices.top, choices.height);
  ConvertJob job = JobOfSize(planes, columns.size(), rows.size());
  job.from.packing = job.to.packing = Packing::kGrey;
  job.plane_filters = {{plane, CopyOf(rows), {{choices.plane % step, step, 0, CopyOf(columns)}}}};
  return job;
}

// Converts the top left of the picture, which can be done strip by strip.
ConvertJob PlainJob(const Planes& planes, const Choices& choices) {
  ConvertJob job = JobOfSize(planes, PartOf(planes.width, 0, choices.width).size(),
                             PartOf(planes.height, 0, choices.height).size());
  constexpr std::array kPackings{Packing::kRgb24, Packing::kRgb32,      Packing::kRgb32,
                                 Packing::kGrey,  Packing::kPlanarFull, Packing::kPlanar,
                                 Packing::kPlanar};
  job.from.packing = kPackings[static_cast<size_t>(planes.layout)];
  job.from.half_height = planes.layout == Layout::k420;
  job.to.half_height = choices.plane % 2 == 1 && planes.layout != Layout::k444;
  job.to.packing = job.to.half_height ? Packing::kPlanar : Packing::kRgb24;
  if (!job.to.half_height) job.coefficients.weights.fill(1000);
  for (size_t plane = 0; plane < planes.sizes.size(); plane++) {
    job.plane_order.push_back(plane);
    job.source_sizes[plane] = {RowBytes(job.from.packing, plane, job.width),
                               PlaneRows(job.from, plane, job.height)};
  }
  return job;
}

// The library leaves the column and the row that pad luma undefined.
void ClearPadding(const Planes& planes, Bytes& bytes) {
  const auto [stride, rows] = planes.sizes[0];
  for (size_t y = 0; y < rows; y++) {
    const size_t used = y < planes.height ? planes.width * PixelBytes(planes.layout) : 0;
    std::fill(bytes.data() + y * stride + used, bytes.data() + (y + 1) * stride, 0);
  }
}

// Gives nothing for an error, or if the library had to take over from the own decoder.
Bytes Decoded(File file, const DecodeRequest& request, bool is_later) {
  // Each decoder starts from other bytes, so that whatever one fails to write shows.
  Bytes result(request.result_size(), request.kernels != nullptr ? 0x55 : 0xaa);
  Decoding decoding(std::make_unique<FileCopy>(file), request, is_later ? nullptr : result.data());
  if (!decoding.Run().empty()) return {};
  if (request.kernels != nullptr && decoding.used_library()) return {};
  if (is_later) decoding.Deliver(result.data());
  if (!request.job) ClearPadding(request.planes(), result);
  return result;
}

void Compare(File file, const Choices& choices) {
  const Bytes stripped = WithoutStrayBytes(file);
  DecodeRequest request{};
  const Header& header = request.header;
  if (!ReadHeader(file, request.header).empty() || header.width * header.height > kMaxPixels)
    return;
  request.layout = choices.layout % 8 < 4 ? static_cast<Layout>(choices.layout % 8) : header.layout;
  request.halvings = IsRgb(request.layout) ? 0 : choices.halvings % 4;
  if (!Decoder::Takes(ReadScan(file), header, request.layout, request.halvings)) return;
  const Planes planes = request.planes();
  if (!LibraryKnowsScale(header, planes, request.halvings)) return;
  if (choices.job % 4 == 1) request.job = CropJob(planes, choices);
  if (choices.job % 4 == 2) request.job = PlainJob(planes, choices);

  request.kernels = Avx2Kernels() != nullptr ? Avx2Kernels() : NeonKernels();
  Expect(request.kernels != nullptr, "a CPU with AVX2 or NEON");
  const bool is_later = choices.job >= 128;
  const Bytes own = Decoded(file, request, is_later);
  if (own.empty()) return;
  if (!request.job) Expect(!HasBrokenScan(file), "a scan that decodes to count as whole");
  if (!stripped.empty()) {
    Expect(Decoded({stripped.data(), stripped.size()}, request, is_later) == own,
           "the same bytes without stray bytes");
  }
  request.kernels = nullptr;
  Expect(Decoded(file, request, false) == own, "the same bytes as libjpeg-turbo's");
}

// A mask, a flat box, text or a picture, which may reach beyond the edges.
Layer LayerOf(const Scan& scan, const Choices& choices) {
  Layer layer{{}, {}, choices.plane % 4 == 0, choices.halvings, {}, {choices.job, 90, 200}};
  layer.columns = PartOf(scan.width / layer.unit() + 3, choices.left, choices.width / 4);
  layer.rows = PartOf(scan.height / layer.unit() + 3, choices.top, choices.height / 4);
  const size_t count = layer.columns.size() * layer.rows.size();
  if (choices.plane % 4 == 1) layer.opacity = 255;
  for (size_t at = 0; at < count && choices.plane % 4 > 1; at++)
    layer.coverage.push_back(static_cast<uint8_t>(at * 97));
  for (size_t at = 3; at < 3 * count && choices.plane % 4 > 2; at++)
    layer.colors.push_back(static_cast<uint8_t>(at * 41));
  return layer;
}

void CompareDrawn(const Planes& planes, const Scan& scan, const Layer& layer, Bytes before,
                  Bytes after) {
  const auto within = [&](Span span, size_t pixel, size_t side) {
    return pixel / side * side < span.end * layer.unit() &&
           (pixel / side + 1) * side > span.begin * layer.unit();
  };
  const Component& luma = scan.components[0];
  for (size_t plane = 0; plane < planes.sizes.size(); plane++) {
    const auto [stride, rows] = planes.sizes[plane];
    const uint8_t* was = planes.At(before.data(), plane);
    const uint8_t* is = planes.At(after.data(), plane);
    for (size_t at = 0; at < stride * rows; at++) {
      const size_t x = at % stride * SharingAcross(planes.layout, plane);
      const size_t y = at / stride * SharingDown(planes.layout, plane);
      if (!within(layer.columns, x, luma.across * kBlockSide) ||
          !within(layer.rows, y, luma.down * kBlockSide)) {
        Expect(was[at] == is[at], "an untouched block to have the same pixels");
      } else if (layer.is_mask && x < planes.width && y < planes.height &&
                 within(layer.columns, x, 1) && within(layer.rows, y, 1)) {
        const int error = std::abs(is[at] - layer.colors[plane]);
        Expect(error <= 1 + scan.components[plane].quantisation[0] / 16, "a mask's own colour");
      }
    }
  }
}

void Draw(File file, const Choices& choices) {
  const Scan scan = ReadScan(file);
  if (!scan.found || scan.width * scan.height > kMaxPixels) return;
  const Layer layer = LayerOf(scan, choices);
  Bytes edited{kMarker, 0xd8};
  const EditResult result = Edit(file, {layer}, edited);
  if (result != EditResult::kEdited && result != EditResult::kRecoded) return;
  const File drawn{edited.data(), edited.size()};
  if (layer.is_mask || !HasBrokenScan(file)) Expect(!HasBrokenScan(drawn), "a whole scan");
  DecodeRequest request{};
  if (!ReadHeader(file, request.header).empty()) return;
  request.layout = request.header.layout;
  if (!Decoder::Takes(scan, request.header, request.layout, 0)) return;
  request.kernels = Avx2Kernels() != nullptr ? Avx2Kernels() : NeonKernels();
  Bytes before = Decoded(file, request, false);
  if (before.empty()) return;
  if (layer.is_mask || WithoutStrayBytes(file).empty())
    Expect(WithoutStrayBytes(drawn).empty(), "no stray bytes");
  request.kernels = nullptr;
  Bytes after = Decoded(drawn, request, false);
  Expect(after.size() == before.size(), "libjpeg-turbo to decode what was drawn on");
  CompareDrawn(request.planes(), scan, layer, std::move(before), std::move(after));
}

}  // namespace
}  // namespace videobuf::jpeg

extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {
  using namespace videobuf::jpeg;
  Expect(Load("libturbojpeg.so.0").empty(), "libturbojpeg.so.0");
  Choices choices{};
  if (size < sizeof choices) return 0;
  std::memcpy(&choices, data + size - sizeof choices, sizeof choices);
  Compare({data, size}, choices);
  Draw({data, size}, choices);
  return 0;
}
