// Resamples the channels that share a plane of the source, a band of rows at a time.
#pragma once

#include <vector>

#include "pixels/source-rows.h"

namespace videobuf::pixels {

// The most bytes from one sample of a channel to the next.
constexpr size_t kMaxStep = 4;

// lib/native/pixels.ts says what each field means.
struct Channel {
  size_t offset;
  size_t step;
  size_t band_plane;
  Filter columns;
};

struct PlaneFilter {
  size_t plane;
  Filter rows;
  std::vector<Channel> channels;
};

// A stride that holds `bytes`, and whose rows do not crowd into the same sets of the cache.
constexpr size_t PaddedStride(size_t bytes) { return (bytes + 63) / 64 * 64 | 64; }

constexpr size_t WholeLanes(size_t count) { return (count + kLanes - 1) / kLanes * kLanes; }

// Memory that starts on a cache line, so that no vector straddles two.
class Scratch {
 public:
  Scratch() = default;
  explicit Scratch(size_t size) : memory_(Allocate(size + 63)) {}

  uint8_t* data() const { return memory_.get() + -reinterpret_cast<uintptr_t>(memory_.get()) % 64; }

 private:
  Memory memory_;
};

class Resampler {
 public:
  Resampler(const Kernels& kernels, const PlaneFilter& plane_filter, const Unpack& unpack,
            const SourcePlane& plane, bool transposed);

  // Makes `count` of the plane filter's rows from `first` on: as the band's rows or, if it is
  // transposed, its columns. The band has room for whole lanes both ways.
  void Run(size_t first, size_t count, const Picture& band);

 private:
  void WeighRows(size_t index, size_t from_byte, size_t bytes, uint8_t* to);
  void CopyAcross(size_t first, size_t count, const Picture& band);
  void WeighAcross(size_t first, size_t count, const Picture& band, size_t lane);

  const Kernels& kernels_;
  const PlaneFilter& plane_filter_;
  SourceRows source_;
  bool transposed_;
  // Every channel is a plain run of a row's bytes.
  bool plain_;
  // The bytes of a row that any channel reads.
  size_t begin_ = SIZE_MAX;
  size_t end_ = 0;
  std::vector<const uint8_t*> taps_;
  Scratch rows_;
  Scratch lanes_;
  Scratch weighed_;
};

}  // namespace videobuf::pixels
