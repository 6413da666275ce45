#include "jpeg/decoding.h"

#include "copy.h"
#include "jpeg/turbo.h"

namespace videobuf::jpeg {
namespace {

std::atomic<uint32_t> decoded_by_own{0};
std::atomic<uint32_t> decoded_by_library{0};

Span Union(Span a, Span b) { return {std::min(a.begin, b.begin), std::max(a.end, b.end)}; }

// The samples that a filter reads.
Span Reach(const pixels::Filter& filter) {
  const auto [first, last] = std::minmax_element(filter.starts.begin(), filter.starts.end());
  return {*first, *last + filter.taps};
}

// The pixels that a job reads.
pixels::Rectangle RegionOf(const pixels::ConvertJob& job, const Planes& planes) {
  Span columns{SIZE_MAX, 0};
  Span rows{SIZE_MAX, 0};
  const size_t pixel = PixelBytes(planes.layout);
  // It takes bytes and rows of a plane.
  const auto add = [&](size_t plane, Span bytes, Span lines) {
    const size_t across = SharingAcross(planes.layout, plane);
    const size_t down = SharingDown(planes.layout, plane);
    columns =
        Union(columns, {bytes.begin / pixel * across, (bytes.end + pixel - 1) / pixel * across});
    rows = Union(rows, {lines.begin * down, lines.end * down});
  };
  for (const size_t plane : job.plane_order)
    add(plane, {0, job.source_sizes[plane].samples}, {0, job.source_sizes[plane].rows});
  for (const pixels::PlaneFilter& filter : job.plane_filters) {
    for (const pixels::Channel& channel : filter.channels) {
      const Span samples = Reach(channel.columns);
      add(filter.plane,
          {channel.offset + samples.begin * channel.step,
           channel.offset + (samples.end - 1) * channel.step + 1},
          Reach(filter.rows));
    }
  }
  // Luma may have a column and a row of padding.
  const size_t left = std::min(columns.begin, planes.width - 1);
  const size_t top = std::min(rows.begin, planes.height - 1);
  return {left, top, std::min(columns.end, planes.width) - left,
          std::min(rows.end, planes.height) - top};
}

}  // namespace

DecodeCounts CountDecodes() { return {decoded_by_own, decoded_by_library}; }

Planes DecodeRequest::planes() const {
  const size_t divisor = size_t{1} << halvings;
  return {layout, (header.width + divisor - 1) / divisor, (header.height + divisor - 1) / divisor};
}

size_t DecodeRequest::result_size() const { return job ? TargetSize(*job) : planes().bytes; }

Decoding::Decoding(std::unique_ptr<FileCopy> jpeg, DecodeRequest request, uint8_t* target)
    : request_(std::move(request)),
      planes_(request_.planes()),
      jpeg_(std::move(jpeg)),
      target_(target) {
  if (request_.kernels == nullptr) return;
  Scan scan = ReadScan(jpeg_->file());
  if (!Decoder::Takes(scan, request_.header, request_.layout, request_.halvings)) return;
  const auto& job = request_.job;
  const bool by_strips = job && StripWriter::CanRun(*job, planes_, request_.halvings);
  const pixels::Rectangle whole{0, 0, planes_.width, planes_.height};
  decoder_.emplace(*request_.kernels, jpeg_->file(), std::move(scan), request_.header.layout,
                   Output{planes_, request_.halvings, job ? RegionOf(*job, planes_) : whole,
                          by_strips ? &*job : nullptr, nullptr});
  is_result_staged_ = !job || by_strips;
}

void Decoding::PrepareDecoder() {
  const std::lock_guard<std::mutex> lock(preparing_);
  if (!decoder_->has_memory()) decoder_->set_memory(Stage(is_result_staged_));
}

void Decoding::Help(size_t thread) noexcept {
  try {
    PrepareDecoder();
  } catch (const std::exception&) {
    // `Run` will find that there is no memory.
    return;
  }
  decoder_->Help(thread);
}

uint8_t* Decoding::Stage(bool is_result) {
  is_result_staged_ = is_result;
  staged_.reset();
  if (is_result && target_ != nullptr) return target_;
  return staged_.emplace(is_result ? request_.result_size() : planes_.bytes).data();
}

std::string Decoding::Run() {
  const auto& job = request_.job;
  if (target_ != nullptr) FaultIn(target_, request_.result_size());
  if (decoder_) PrepareDecoder();
  used_library_ = !decoder_ || !decoder_->Run();
  (used_library_ ? decoded_by_library : decoded_by_own)++;
  if (used_library_) {
    std::string error = Decode(jpeg_->file(), planes_, Stage(!job));
    if (!error.empty()) return error;
  } else if (job && is_result_staged_) {
    PaintBars(*job, TightTarget(*job, staged_ ? staged_->data() : target_));
  }
  if (staged_ && target_ != nullptr) {
    Deliver(target_);
    staged_.reset();
  }
  return {};
}

void Decoding::Deliver(uint8_t* target) const {
  if (is_result_staged_) return CopyToFresh(target, staged_->data(), request_.result_size());
  const pixels::ConvertJob& job = *request_.job;
  std::vector<pixels::SourcePlane> source(job.source_sizes.size());
  for (size_t plane = 0; plane < source.size(); plane++) {
    source[plane] = {planes_.At(staged_->data(), plane), planes_.sizes[plane].samples,
                     job.source_sizes[plane]};
  }
  Render(job, source, TightTarget(job, target));
}

}  // namespace videobuf::jpeg
