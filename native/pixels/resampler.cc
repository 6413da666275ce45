#include "pixels/resampler.h"

#include <algorithm>
#include <cstring>

namespace videobuf::pixels {
namespace {

bool IsPlain(const Channel& channel) {
  const auto& starts = channel.columns.starts;
  const auto skips = [](uint32_t start, uint32_t next) { return next != start + 1; };
  return channel.step == 1 && channel.columns.taps == 1 &&
         std::adjacent_find(starts.begin(), starts.end(), skips) == starts.end();
}

}  // namespace

Resampler::Resampler(const Kernels& kernels, const PlaneFilter& plane_filter, const Unpack& unpack,
                     const SourcePlane& plane, bool transposed)
    : kernels_(kernels),
      plane_filter_(plane_filter),
      source_(kernels, unpack, plane, plane_filter.rows.taps),
      transposed_(transposed),
      plain_(std::all_of(plane_filter.channels.begin(), plane_filter.channels.end(), IsPlain) &&
             !transposed),
      taps_(plane_filter.rows.even_taps()) {
  if (plain_) return;
  size_t most = 0;
  for (const auto& [offset, step, band_plane, columns] : plane_filter.channels) {
    const auto [first, last] = std::minmax_element(columns.starts.begin(), columns.starts.end());
    begin_ = std::min(begin_, offset + *first * step);
    end_ = std::max(end_, offset + (*last + columns.taps - 1) * step + 1);
    most = std::max(most, columns.starts.size());
  }
  rows_ = Scratch(kLanes * PaddedStride(end_ - begin_));
  // Indexed by a byte's offset in the row, so the entries before begin_ are unused.
  lanes_ = Scratch(kLanes * (end_ + kLanes + kMaxStep));
  if (!transposed) weighed_ = Scratch(kLanes * WholeLanes(most));
}

void Resampler::Run(size_t first, size_t count, const Picture& band) {
  if (plain_) return CopyAcross(first, count, band);
  for (size_t lane = 0; lane < count; lane += kLanes)
    WeighAcross(first + lane, std::min(kLanes, count - lane), band, lane);
}

void Resampler::WeighRows(size_t index, size_t from_byte, size_t bytes, uint8_t* to) {
  const Filter& filter = plane_filter_.rows;
  const size_t start = filter.starts[index];
  if (filter.taps == 1) {
    std::memcpy(to, source_.Get(start) + from_byte, bytes);
    return;
  }
  for (size_t tap = 0; tap < taps_.size(); tap++)
    taps_[tap] = source_.Get(start + std::min(tap, filter.taps - 1)) + from_byte;
  kernels_.weigh_rows(taps_.data(), &filter.weights[index * taps_.size()], taps_.size(), to, bytes);
}

void Resampler::CopyAcross(size_t first, size_t count, const Picture& band) {
  for (size_t row = 0; row < count; row++) {
    for (const auto& [offset, step, plane, columns] : plane_filter_.channels) {
      WeighRows(first + row, offset + columns.starts[0], columns.starts.size(),
                band.planes[plane] + row * band.strides[plane]);
    }
  }
}

void Resampler::WeighAcross(size_t first, size_t count, const Picture& band, size_t lane) {
  const size_t bytes = end_ - begin_;
  const size_t stride = PaddedStride(bytes);
  for (size_t row = 0; row < count; row++)
    WeighRows(first + row, begin_, bytes, rows_.data() + row * stride);
  kernels_.transpose(rows_.data(), stride, lanes_.data() + begin_ * kLanes, kLanes, kLanes, bytes);
  for (const auto& [offset, step, plane, columns] : plane_filter_.channels) {
    const uint8_t* from = lanes_.data() + offset * kLanes;
    const size_t band_stride = band.strides[plane];
    if (transposed_) {
      kernels_.weigh_lanes(from, step * kLanes, columns, band.planes[plane] + lane, band_stride);
    } else {
      kernels_.weigh_lanes(from, step * kLanes, columns, weighed_.data(), kLanes);
      kernels_.transpose(weighed_.data(), kLanes, band.planes[plane] + lane * band_stride,
                         band_stride, columns.starts.size(), kLanes);
    }
  }
}

}  // namespace videobuf::pixels
