// Resamples grey and depth in 16 bits, on the thread pool. It works on a copy of the source, and
// writes to a buffer that JavaScript has not seen yet. lib/image/reference/deep-grey.ts repeats it.
#include "pixels/deep-grey.h"

#include <cstring>

#include "args.h"
#include "copy.h"
#include "pixels/arguments.h"
#include "task.h"

namespace videobuf::pixels {
namespace {

class DeepGreyTask : public Task {
 public:
  DeepGreyTask(Napi::Env env, ConvertJob job, const SourcePlane& plane)
      : job_(std::move(job)),
        size_(plane.size),
        stride_(StoredBytes(job_.unpack.storage, size_.samples)),
        stored_(Allocate(stride_ * size_.rows)) {
    FaultIn(stored_.get(), stride_ * size_.rows);
    for (size_t y = 0; y < size_.rows; y++)
      std::memcpy(stored_.get() + y * stride_, plane.data + y * plane.stride, stride_);
    const auto buffer = Napi::Buffer<uint16_t>::New(env, job_.width * job_.height);
    target_ = buffer.Data();
    result_ = Napi::Persistent(buffer.As<Napi::Object>());
  }

  void Run() override {
    std::fill_n(target_, job_.width * job_.height, 257 * job_.background[0]);
    Resample(ReadWidened());
    stored_.reset();
  }

  Napi::Value Result(Napi::Env env) override {
    napi_value result = nullptr;
    napi_get_reference_value(env, result_, &result);
    return {env, result};
  }

 private:
  // Scales samples to 16 bits by shifting them up and repeating their top bits below.
  std::vector<uint16_t> ReadWidened() const {
    // MIPI's groups are written whole, which may be three samples more than a row has.
    std::vector<uint16_t> samples(size_.samples * size_.rows + 3);
    for (size_t y = 0; y < size_.rows; y++) {
      job_.kernels->read_samples(job_.unpack.storage, stored_.get() + y * stride_,
                                 samples.data() + y * size_.samples, size_.samples);
    }
    const uint32_t white = job_.unpack.range.high;
    const int bits = 32 - __builtin_clz(white);
    for (uint16_t& sample : samples) {
      const uint32_t level = std::min<uint32_t>(sample, white);
      sample = level << (16 - bits) | level >> (2 * bits - 16);
    }
    return samples;
  }

  // Filters down the rows, and then across.
  void Resample(const std::vector<uint16_t>& samples) const {
    const Filter& rows = job_.plane_filters[0].rows;
    const Filter& columns = job_.plane_filters[0].channels[0].columns;
    const size_t across = job_.transposed ? job_.width : 1;
    const size_t down = job_.transposed ? 1 : job_.width;
    uint16_t* const corner = target_ + job_.inner.top * job_.width + job_.inner.left;
    std::vector<uint32_t> sums(size_.samples);
    for (size_t y = 0; y < rows.starts.size(); y++) {
      std::fill(sums.begin(), sums.end(), kWholeWeight / 2);
      for (size_t tap = 0; tap < rows.taps; tap++) {
        const uint32_t weight = static_cast<uint16_t>(rows.weights[y * rows.even_taps() + tap]);
        const uint16_t* row = samples.data() + (rows.starts[y] + tap) * size_.samples;
        for (size_t x = 0; x < sums.size(); x++) sums[x] += weight * row[x];
      }
      for (size_t x = 0; x < columns.starts.size(); x++) {
        const int16_t* weights = columns.weights.data() + x * columns.even_taps();
        uint32_t sum = kWholeWeight / 2;
        for (size_t tap = 0; tap < columns.taps; tap++)
          sum += weights[tap] * (sums[columns.starts[x] + tap] >> kWeightBits);
        corner[y * down + x * across] = sum >> kWeightBits;
      }
    }
  }

  ConvertJob job_;
  PlaneSize size_;
  size_t stride_;
  Memory stored_;
  uint16_t* target_ = nullptr;
  Napi::ObjectReference result_;
};

}  // namespace

Napi::Value RenderDeepGrey(const Napi::CallbackInfo& info) {
  const Napi::Env env = info.Env();
  ConvertJob job = ReadJob(info[0], info[2]);
  Require(env,
          job.from.packing == Packing::kGrey && job.to.packing == Packing::kGrey &&
              job.unpack.content == Content::kLevels && job.unpack.range.high > UINT8_MAX &&
              job.source_sizes.size() == 1 && job.plane_filters.size() == 1,
          "the job must resample one plane of deep grey");
  const SourcePlane plane = TakeSource(job, info[1])[0];
  // With a shorter stride, a small buffer could claim more samples than memory can hold.
  Require(env, plane.stride >= StoredBytes(job.unpack.storage, plane.size.samples),
          "the rows of the source overlap");
  return Start(env, std::make_unique<DeepGreyTask>(env, std::move(job), plane));
}

}  // namespace videobuf::pixels
