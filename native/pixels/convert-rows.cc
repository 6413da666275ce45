// Runs a row loop over a picture. Row loops take only whole blocks, so partial ones are handled
// here.
#include "pixels/convert-rows.h"

#include <algorithm>
#include <cstring>

namespace videobuf::pixels {
namespace {

Row RowAt(const Picture& picture, size_t y) {
  Row row{};
  for (size_t plane = 0; plane < PlaneCount(picture.packing); plane++) {
    const size_t index = plane > 0 && picture.half_height ? y / 2 : y;
    row[plane] = picture.planes[plane] + index * picture.strides[plane];
  }
  return row;
}

Row Skip(Packing packing, Row row, size_t pixels) {
  for (size_t plane = 0; plane < PlaneCount(packing); plane++) {
    row[plane] += RowBytes(packing, plane, pixels);
  }
  return row;
}

void CopyPixels(Packing packing, const Row& from, const Row& to, size_t pixels) {
  for (size_t plane = 0; plane < PlaneCount(packing); plane++) {
    std::memcpy(to[plane], from[plane], RowBytes(packing, plane, pixels));
  }
}

// Completes the last pair of an odd row with a copy of its only pixel.
void RepeatLastPixel(const RowLoopArgs& args, const Row& row, size_t pixels) {
  const Packing packing = args.source.packing;
  if (packing == Packing::kPacked) {
    uint8_t* pair = row[0] + 2 * (pixels - 1);
    pair[args.coefficients.order[2]] = pair[args.coefficients.order[0]];
    return;
  }
  const size_t size = RowBytes(packing, 0, 1);
  for (size_t plane = 0; plane < (HasChromaPlanes(packing) ? 1 : PlaneCount(packing)); plane++) {
    std::memcpy(row[plane] + pixels * size, row[plane] + (pixels - 1) * size, size);
  }
}

// Room for one block of one row, in any packing.
class SpareRow {
 public:
  Row row() { return {planes_[0].data(), planes_[1].data(), planes_[2].data(), planes_[3].data()}; }

 private:
  std::array<std::array<uint8_t, 4 * kBlock>, kMaxPlanes> planes_{};
};

void ConvertRows(const RowLoopArgs& args, RowLoop loop) {
  const Packing source = args.source.packing;
  const Packing target = args.target.packing;
  const bool in_pairs = HasChromaPlanes(target);
  const size_t rest = args.width % kBlock;
  const size_t whole = args.width - rest;
  std::array<SpareRow, 4> spare;
  const Rows spare_from{spare[0].row(), spare[1].row()};
  Rows spare_to{spare[2].row(), spare[2].row()};
  spare_to.lower[0] = spare[3].row()[0];

  const auto copy_in = [&](const Row& row, const Row& copy) {
    CopyPixels(source, Skip(source, row, whole), copy, rest);
    if (rest % 2 != 0) RepeatLastPixel(args, copy, rest);
  };
  for (size_t y = 0; y < args.height; y += in_pairs ? 2 : 1) {
    // The last row of an odd picture is paired with itself.
    const size_t below = in_pairs ? std::min(y + 1, args.height - 1) : y;
    const Rows from{RowAt(args.source, y), RowAt(args.source, below)};
    const Rows to{RowAt(args.target, y), RowAt(args.target, below)};
    if (whole > 0) loop(args.coefficients, from, to, whole);
    if (rest == 0) continue;

    // What is left of a row goes through a whole block of spare memory.
    copy_in(from.upper, spare_from.upper);
    if (in_pairs) copy_in(from.lower, spare_from.lower);
    loop(args.coefficients, spare_from, spare_to, kBlock);
    CopyPixels(target, spare_to.upper, Skip(target, to.upper, whole), rest);
    if (in_pairs) CopyPixels(target, spare_to.lower, Skip(target, to.lower, whole), rest);
  }
}

bool IsOneRun(const Picture& picture, size_t width) {
  return PlaneCount(picture.packing) == 1 && width % 2 == 0 &&
         picture.strides[0] == RowBytes(picture.packing, 0, width);
}

}  // namespace

void Convert(RowLoopArgs args, RowLoop loop) {
  // Rows that follow each other without a gap are one long row, which spares the work per row.
  if (IsOneRun(args.source, args.width) && IsOneRun(args.target, args.width)) {
    args.width *= args.height;
    args.height = 1;
  }
  ConvertRows(args, loop);
}

}  // namespace videobuf::pixels
