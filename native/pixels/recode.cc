// Changes the matrix or range of samples where they are, for any order of channels.
// lib/image/reference/recode.ts repeats it.
#include "pixels/recode.h"

#include <cstring>

#include "args.h"
#include "pixels/arguments.h"

namespace videobuf::pixels {
namespace {

// lib/native/pixels.ts says what each field means.
struct SampleGrid {
  uint8_t* data;
  size_t step;
  size_t stride;
};

struct RecodeJob {
  size_t width;
  size_t height;
  size_t across;
  size_t down;
  int64_t gain;
  int64_t bias;
  std::array<int64_t, 6> weights;
  std::array<SampleGrid, 3> channels;
};

// Samples of `kBits` bits, at the top of a `Sample`.
template <class Sample, int kBits>
class Recoder {
 public:
  // The job is a copy, or the compiler would read it again after each store of a byte.
  static void Levels(const RecodeJob job, const SampleGrid grid) {
    for (size_t y = 0; y < job.height; y++) {
      uint8_t* at = grid.data + y * grid.stride;
      for (size_t x = 0; x < job.width; x++, at += grid.step)
        Store(at, job.gain * Load(at) + job.bias);
    }
  }

  static void Yuv(const RecodeJob job) {
    const auto [luma, u, v] = job.channels;
    const auto [u_in_y, v_in_y, u_in_u, v_in_u, u_in_v, v_in_v] = job.weights;
    std::vector<int64_t> offsets((job.width + job.across - 1) / job.across);
    int64_t* const offset = offsets.data();
    const size_t columns = offsets.size();
    const size_t shift = job.across - 1;
    for (size_t y = 0; y < job.height; y++) {
      uint8_t* at_u = u.data + y / job.down * u.stride;
      uint8_t* at_v = v.data + y / job.down * v.stride;
      const size_t count = y % job.down == 0 ? columns : 0;
      for (size_t x = 0; x < count; x++, at_u += u.step, at_v += v.step) {
        const int64_t blue = Load(at_u) - kNeutral;
        const int64_t red = Load(at_v) - kNeutral;
        Store(at_u, (kNeutral << kFractionBits) + u_in_u * blue + v_in_u * red);
        Store(at_v, (kNeutral << kFractionBits) + u_in_v * blue + v_in_v * red);
        offset[x] = job.bias + u_in_y * blue + v_in_y * red;
      }
      uint8_t* at = luma.data + y * luma.stride;
      for (size_t x = 0; x < job.width; x++, at += luma.step)
        Store(at, job.gain * Load(at) + offset[x >> shift]);
    }
  }

 private:
  static constexpr int kFractionBits = 16;
  static constexpr int kSpareBits = 8 * static_cast<int>(sizeof(Sample)) - kBits;
  static constexpr int64_t kNeutral = int64_t{1} << (8 * sizeof(Sample) - 1);

  static int64_t Load(const uint8_t* at) {
    Sample sample = 0;
    std::memcpy(&sample, at, sizeof sample);
    return sample;
  }

  static void Store(uint8_t* at, int64_t sum) {
    constexpr int kShift = kFractionBits + kSpareBits;
    const int64_t level = (sum + (int64_t{1} << (kShift - 1))) >> kShift;
    const auto sample =
        static_cast<Sample>(std::clamp<int64_t>(level, 0, (1 << kBits) - 1) << kSpareBits);
    std::memcpy(at, &sample, sizeof sample);
  }
};

template <class Sample, int kBits>
void Recode(const RecodeJob& job, size_t channels, bool has_chroma) {
  if (has_chroma) {
    Recoder<Sample, kBits>::Yuv(job);
    return;
  }
  for (size_t index = 0; index < channels; index++)
    Recoder<Sample, kBits>::Levels(job, job.channels.at(index));
}

}  // namespace

void RecodePixels(const Napi::CallbackInfo& info) {
  const Napi::Env env = info.Env();
  const Napi::Object object = ObjectArg(info[0], "job");
  RecodeJob job{};
  job.width = IntegerArg(object.Get("width"), "width", 1, kMaxSide);
  job.height = IntegerArg(object.Get("height"), "height", 1, kMaxSide);
  job.across = IntegerArg(object.Get("across"), "across", 1, 2);
  job.down = IntegerArg(object.Get("down"), "down", 1, 2);
  job.gain = IntegerArg(object.Get("gain"), "gain", 0, INT32_MAX);
  job.bias = IntegerArg(object.Get("bias"), "bias", INT32_MIN, INT32_MAX);
  const size_t sample_bytes = IntegerArg(object.Get("sampleBytes"), "sampleBytes", 1, 2);
  const Napi::Array weights = ArrayArg(object.Get("weights"), "weights", job.weights.size());
  const uint32_t weight_count = weights.Length();
  for (uint32_t index = 0; index < weight_count; index++)
    job.weights.at(index) = IntegerArg(weights.Get(index), "a weight", INT32_MIN, INT32_MAX);
  const bool has_chroma = weight_count > 0;

  const Napi::Array channels = ArrayArg(object.Get("channels"), "channels", job.channels.size());
  const uint32_t count = channels.Length();
  Require(env, !has_chroma || count == job.channels.size(), "YUV must have three channels");
  std::array<Napi::Value, 3> data;
  for (uint32_t index = 0; index < count; index++) {
    const Napi::Object channel = ObjectArg(channels.Get(index), "a channel");
    job.channels.at(index).step = IntegerArg(channel.Get("step"), "step", 1, kMaxStep);
    job.channels.at(index).stride = Uint32Arg(channel.Get("stride"), "stride");
    data.at(index) = channel.Get("data");
  }
  // No JavaScript runs from here on.
  for (uint32_t index = 0; index < count; index++) {
    SampleGrid& grid = job.channels.at(index);
    const bool is_chroma = has_chroma && index > 0;
    const uint64_t last_column = (job.width - 1) / (is_chroma ? job.across : 1);
    const uint64_t last_row = (job.height - 1) / (is_chroma ? job.down : 1);
    const Bytes bytes = BytesArg(data.at(index), "a channel's data");
    Require(env, last_row * grid.stride + last_column * grid.step + sample_bytes <= bytes.size,
            "a channel is too small for its rows");
    grid.data = bytes.data;
  }
  if (sample_bytes == 1) {
    Recode<uint8_t, 8>(job, count, has_chroma);
  } else {
    Recode<uint16_t, 10>(job, count, has_chroma);
  }
}

}  // namespace videobuf::pixels
