#include "jpeg/decoder.h"

namespace videobuf::jpeg {
namespace {

// With less, waking a thread takes about as long as its share would.
constexpr size_t kBlocksPerThread = 4096;
// A thread starts at a restart marker, and skips from there to its row.
constexpr size_t kIntervalsPerThread = 4;

size_t RoundUp(size_t count, size_t unit) { return (count + unit - 1) / unit; }

bool IsUsable(const QuantisationTable& table) {
  return std::all_of(table.begin(), table.end(),
                     [](uint16_t entry) { return entry > 0 && entry <= INT16_MAX; });
}

}  // namespace

bool Decoder::Takes(const Scan& scan, const Header& header, Layout decoded, size_t halvings) {
  if (!scan.found || scan.precision != 8 || IsRgb(header.layout)) return false;
  if (scan.width != header.width || scan.height != header.height) return false;
  if (scan.components.size() != (header.layout == Layout::kGrey ? 1 : 3)) return false;
  const Component& luma = scan.components[0];
  for (size_t plane = 0; plane < scan.components.size(); plane++) {
    const Component& each = scan.components[plane];
    if (each.across * SharingAcross(header.layout, plane) != luma.across ||
        each.down * SharingDown(header.layout, plane) != luma.down ||
        !IsUsable(each.quantisation)) {
      return false;
    }
  }
  // The library has other ways to RGB from grey, at a smaller size, and from two columns of chroma.
  return !IsRgb(decoded) || (header.layout != Layout::kGrey && halvings == 0 && header.width > 4);
}

Decoder::Decoder(const Kernels& kernels, File file, Scan scan, Layout coded, Output output)
    : kernels_(kernels),
      file_(file),
      scan_(std::move(scan)),
      coded_(coded),
      output_(std::move(output)),
      rows_(FindRows()),
      columns_(FindColumns()),
      shares_(rows_) {}

Span Decoder::FindRows() const {
  const size_t height = scan_.components[0].down * (kBlockSide >> output_.halvings);
  const size_t late = StripWriter::Overlaps(coded_, output_.planes.layout) ? 1 : 0;
  const pixels::Rectangle& region = output_.region;
  const size_t last = scan_.mcus_down - 1;
  return {std::min((region.top + late) / height, last),
          std::min((region.top + region.height - 1 + late) / height, last) + 1};
}

Span Decoder::FindColumns() const {
  const size_t width = scan_.components[0].across * (kBlockSide >> output_.halvings);
  // RGB takes some of its chroma from the next sample.
  const size_t reach = IsRgb(output_.planes.layout) ? 1 : 0;
  const pixels::Rectangle& region = output_.region;
  return {(std::max(region.left, reach) - reach) / width,
          std::min(RoundUp(region.left + region.width + reach, width), scan_.mcus_across)};
}

size_t Decoder::useful_threads() const {
  size_t blocks = 0;
  for (const Component& each : scan_.components) blocks += each.across * each.down;
  const size_t by_size = rows_.size() * columns_.size() * blocks / kBlocksPerThread;
  const size_t intervals = rows_.size() * scan_.mcus_across / scan_.interval;
  return std::clamp<size_t>(std::min(by_size, intervals / kIntervalsPerThread), 1, kMaxThreads);
}

const CodedData& Decoder::coded_data() {
  const std::lock_guard<std::mutex> lock(preparing_);
  return coded_data_ ? *coded_data_ : coded_data_.emplace(file_, scan_);
}

bool Decoder::DecodeShare(size_t thread) {
  std::optional<size_t> row = shares_.Take(thread);
  if (!row) return true;
  const CodedData& data = coded_data();
  if (!data.has_tables()) return false;
  const Planes& planes = output_.planes;
  const size_t components = IsRgb(planes.layout) ? 3 : planes.sizes.size();
  const size_t width = scan_.components[0].across * (kBlockSide >> output_.halvings);
  StripReader reader(kernels_, data, components, output_.halvings, columns_);
  StripWriter writer(kernels_, coded_, output_, reader.strip(),
                     {columns_.begin * width, std::min(columns_.end * width, planes.width)});
  const bool overlaps = StripWriter::Overlaps(coded_, planes.layout);
  for (size_t next = 0; row && !has_failed_; next = *row + 1, row = shares_.Take(thread)) {
    if (overlaps && *row != next) {
      if (!reader.Read(*row - 1)) return false;
      writer.Pass();
    }
    if (!reader.Read(*row)) return false;
    writer.Write(*row);
  }
  return true;
}

void Decoder::Help(size_t thread) noexcept {
  const std::lock_guard<std::mutex> lock(working_[thread]);
  try {
    if (!has_failed_ && !DecodeShare(thread)) has_failed_ = true;
  } catch (const std::exception&) {
    // The library needs less memory, or else will say that there is none.
    has_failed_ = true;
  }
}

bool Decoder::Run() {
  Help(0);
  // Every row has been taken, or none will be from now on.
  for (std::mutex& working : working_) const std::lock_guard<std::mutex> lock(working);
  return !has_failed_;
}

}  // namespace videobuf::jpeg
