// Makes each strip that has been decoded into its part of the result.
#pragma once

#include "jpeg/strip-reader.h"
#include "pixels/render.h"

namespace videobuf::jpeg {

struct Output {
  // What the JPEG is decoded to, at the size that `halvings` leaves.
  Planes planes;
  size_t halvings;
  // The pixels that are needed. Others may be left as they were.
  pixels::Rectangle region;
  // If there is one, `memory` gets its result, less any bars, and the planes are never whole.
  const pixels::ConvertJob* job;
  uint8_t* memory;
};

class StripWriter {
 public:
  // Whether the job can be run on each strip by itself.
  static bool CanRun(const pixels::ConvertJob& job, const Planes& planes, size_t halvings);

  // Whether a row of pixels takes chroma from two strips. If so, each strip's last row is written
  // with the next strip.
  static bool Overlaps(Layout coded, Layout decoded) {
    return coded == Layout::k420 && IsRgb(decoded);
  }

  // `coded` is the JPEG's own layout, and the strip has the pixels in `columns`.
  StripWriter(const Kernels& kernels, Layout coded, const Output& output, const Strip& strip,
              Span columns);

  // Takes the strip as the one above the next, without writing it.
  void Pass();
  void Write(size_t row);

 private:
  void CopyPlanes(size_t row) const;
  void RunJob(size_t row) const;
  void RepeatEdges() const;
  void KeepLastRows() const;
  void WriteRgb(size_t row);
  void WriteRgbRow(const YuvRow& from, size_t y);

  Layout coded_;
  const Output& output_;
  const Strip& strip_;
  Span columns_;
  RgbLoop to_rgb_ = nullptr;
  // One row of RGB, for the job.
  pixels::Memory rgb_row_;
};

}  // namespace videobuf::jpeg
