#include "pixels/arguments.h"

namespace videobuf::pixels {
namespace {

size_t ReadSize(Napi::Object object, const char* name, int64_t min, uint64_t max) {
  return IntegerArg(object.Get(name), name, min, static_cast<int64_t>(max));
}

bool ReadFlag(Napi::Object object, const char* name) {
  const Napi::Value value = object.Get(name);
  if (!value.IsBoolean()) {
    throw Napi::TypeError::New(object.Env(), std::string(name) + " must be a boolean");
  }
  return value.As<Napi::Boolean>();
}

// Calls `read` with each object of an array.
template <class Read>
void ForEachObject(Napi::Object object, const char* name, Read read) {
  const Napi::Array array = ArrayArg(object.Get(name), name, kMaxPlanes);
  for (uint32_t index = 0, count = array.Length(); index < count; index++)
    read(ObjectArg(array.Get(index), name));
}

// A copy, so that nothing can change it once it has been checked.
template <class T>
std::vector<T> CopyArray(Napi::Object object, const char* name, napi_typedarray_type wanted) {
  napi_typedarray_type type = napi_int8_array;
  size_t length = 0;
  void* data = nullptr;
  const napi_status status = napi_get_typedarray_info(object.Env(), object.Get(name), &type,
                                                      &length, &data, nullptr, nullptr);
  if (status != napi_ok || type != wanted) {
    throw Napi::TypeError::New(object.Env(), std::string(name) + " is not the right typed array");
  }
  return {static_cast<const T*>(data), static_cast<const T*>(data) + length};
}

int16_t ReadCoefficient(Napi::Value value, const char* name) {
  return static_cast<int16_t>(IntegerArg(value, name, -INT16_MAX, INT16_MAX));
}

// The last byte of a pixel or pair that an order may name.
int64_t LastByte(Packing packing) {
  if (packing == Packing::kRgb24) return 2;
  return packing == Packing::kSemiPlanar ? 1 : 3;
}

// `samples` is how many there are to take from.
Filter ReadFilter(Napi::Value value, size_t samples) {
  const Napi::Object object = ObjectArg(value, "a filter");
  const Napi::Env env = value.Env();
  Filter filter;
  filter.taps = ReadSize(object, "taps", 1, samples);
  filter.starts = CopyArray<uint32_t>(object, "starts", napi_uint32_array);
  filter.weights = CopyArray<int16_t>(object, "weights", napi_int16_array);
  const size_t run = filter.even_taps();
  Require(env,
          !filter.starts.empty() && filter.weights.size() == uint64_t{run} * filter.starts.size(),
          "a filter must have a run of weights for each start");
  Require(env,
          *std::max_element(filter.starts.begin(), filter.starts.end()) <= samples - filter.taps,
          "a filter reaches beyond its source");
  bool sound = true;
  for (size_t at = 0; at < filter.weights.size(); at += run) {
    uint64_t sum = 0;
    for (size_t tap = 0; tap < filter.taps; tap++)
      sum += static_cast<uint16_t>(filter.weights[at + tap]);
    sound =
        sound && sum == kWholeWeight && (run == filter.taps || filter.weights[at + run - 1] == 0);
  }
  Require(env, sound, "a filter's weights must be shares of a whole");
  return filter;
}

Unpack ReadUnpack(Napi::Object object) {
  Unpack unpack{};
  unpack.content =
      ReadChoice<Content>(object.Get("content"), "content", {"bytes", "levels", "bayer", "rgb565"});
  unpack.storage = ReadChoice<Storage>(object.Get("storage"), "storage",
                                       {"byte", "word", "bigWord", "mipi10", "mipi12"});
  unpack.measure =
      ReadChoice<Measure>(object.Get("measure"), "measure", {"nothing", "all", "allButZero"});
  unpack.range.low = ReadSize(object, "low", 0, UINT16_MAX - 1);
  unpack.range.high = ReadSize(object, "high", unpack.range.low + 1, UINT16_MAX);
  unpack.red_column = ReadSize(object, "redColumn", 0, 1);
  unpack.red_row = ReadSize(object, "redRow", 0, 1);
  return unpack;
}

PlaneFilter ReadPlaneFilter(Napi::Object object, const ConvertJob& job) {
  PlaneFilter plane_filter{};
  plane_filter.plane = ReadSize(object, "plane", 0, job.source_sizes.size() - 1);
  const PlaneSize& size = job.source_sizes[plane_filter.plane];
  const size_t row_bytes = UnpackedBytes(job.unpack.content, size.samples);
  plane_filter.rows = ReadFilter(object.Get("rows"), size.rows);
  ForEachObject(object, "channels", [&](Napi::Object each) {
    Channel channel{};
    channel.offset = ReadSize(each, "offset", 0, row_bytes - 1);
    channel.step = ReadSize(each, "step", 1, kMaxStep);
    channel.band_plane = ReadSize(each, "bandPlane", 0, PlaneCount(job.from.packing) - 1);
    channel.columns =
        ReadFilter(each.Get("columns"), (row_bytes - 1 - channel.offset) / channel.step + 1);
    plane_filter.channels.push_back(std::move(channel));
  });
  Require(object.Env(), !plane_filter.channels.empty(), "a plane filter must have a channel");
  return plane_filter;
}

// The plane filters must fill each plane of the band exactly, or old memory would show in the
// result.
void CheckPlaneFilters(Napi::Env env, const ConvertJob& job) {
  const Packing packing = job.from.packing;
  Require(env, packing >= Packing::kPlanar, "a band must have a plane for each channel");
  std::array<bool, kMaxPlanes> filled{};
  for (const PlaneFilter& plane_filter : job.plane_filters) {
    for (const Channel& channel : plane_filter.channels) {
      size_t width = channel.columns.starts.size();
      size_t height = plane_filter.rows.starts.size();
      if (job.transposed) std::swap(width, height);
      const size_t plane = channel.band_plane;
      filled[plane] = width == RowBytes(packing, plane, job.inner.width) &&
                      height == PlaneRows(job.from, plane, job.inner.height);
      Require(env, filled[plane], "a channel must have the size of its plane");
    }
  }
  Require(env,
          std::count(filled.begin(), filled.end(), true) == static_cast<int>(PlaneCount(packing)),
          "each plane of the band must have a channel");
}

// Without plane filters, the row loops read the source itself.
void CheckPlainSource(Napi::Env env, const ConvertJob& job) {
  bool fits = job.floats.empty() && job.plane_order.size() == PlaneCount(job.from.packing);
  for (size_t plane = 0; fits && plane < job.plane_order.size(); plane++) {
    const PlaneSize& size = job.source_sizes[job.plane_order[plane]];
    fits = size.samples >= RowBytes(job.from.packing, plane, job.inner.width) &&
           size.rows >= PlaneRows(job.from, plane, job.inner.height);
  }
  Require(env, fits, "without plane filters, the source must hold the picture as it is");
}

void ReadResult(Napi::Object object, ConvertJob& job) {
  const Napi::Env env = object.Env();
  job.width = ReadSize(object, "width", 1, kMaxSide);
  job.height = ReadSize(object, "height", 1, kMaxSide);
  const Napi::Object inner = ObjectArg(object.Get("inner"), "inner");
  job.inner.left = ReadSize(inner, "left", 0, job.width - 1);
  job.inner.top = ReadSize(inner, "top", 0, job.height - 1);
  job.inner.width = ReadSize(inner, "width", 1, job.width - job.inner.left);
  job.inner.height = ReadSize(inner, "height", 1, job.height - job.inner.top);
  const Packing packing = job.to.packing;
  const bool in_pairs = HasChromaPlanes(packing) || packing == Packing::kPacked;
  Require(env,
          !(in_pairs && job.inner.left % 2 != 0) && !(job.to.half_height && job.inner.top % 2 != 0),
          "the picture must start on a whole sample of chroma");
  job.background = CopyArray<uint8_t>(object, "background", napi_uint8_array);
  Require(env, job.background.size() == kPatternBytes * PlaneCount(packing),
          "the background must have a pattern for each plane");
  job.floats = CopyArray<float>(object, "floats", napi_float32_array);
  Require(env, job.floats.empty() || (job.floats.size() == 6 && IsRgb(packing)),
          "floats must be two for each channel of RGB");
  Require(env, TargetSize(job) <= SIZE_MAX / 2, "the result is too large");
}

}  // namespace

void Require(Napi::Env env, bool condition, const char* message) {
  if (!condition) throw Napi::RangeError::New(env, message);
}

Picture ReadShape(Napi::Object object) {
  Picture picture{};
  picture.packing = ReadChoice<Packing>(object.Get("packing"), "packing",
                                        {"rgb24", "rgb32", "packed", "semiPlanar", "planar", "grey",
                                         "planarRgb", "planarRgba", "planarFull"});
  picture.half_height = ReadFlag(object, "halfHeight") && HasChromaPlanes(picture.packing);
  return picture;
}

Coefficients ReadCoefficients(Napi::Object object, Packing source) {
  Coefficients coefficients{};
  const Napi::Array order = ArrayArg(object.Get("order"), "order", coefficients.order.size());
  const uint32_t channels = order.Length();
  for (uint32_t index = 0; index < channels; index++) {
    coefficients.order.at(index) = IntegerArg(order.Get(index), "order", 0, LastByte(source));
  }
  coefficients.opaque = channels < coefficients.order.size();
  coefficients.gain = static_cast<int16_t>(IntegerArg(object.Get("gain"), "gain", 0, INT16_MAX));
  coefficients.bias = ReadCoefficient(object.Get("bias"), "bias");
  const Napi::Array weights =
      ArrayArg(object.Get("weights"), "weights", coefficients.weights.size());
  const uint32_t count = weights.Length();
  for (uint32_t index = 0; index < count; index++) {
    coefficients.weights.at(index) = ReadCoefficient(weights.Get(index), "a weight");
  }
  coefficients.recodes = count > 0;
  return coefficients;
}

const Kernels& ReadKernels(Napi::Value implementation) {
  const std::string name = StringArg(implementation, "implementation");
  for (const auto& [known, find] : kImplementations) {
    const Kernels* kernels = name == known ? find() : nullptr;
    if (kernels != nullptr) return *kernels;
  }
  throw Napi::RangeError::New(implementation.Env(), "this CPU has no implementation named " + name);
}

RowLoop FindLoop(Napi::Env env, const Kernels& kernels, const Picture& from, const Picture& to) {
  Require(env, to.half_height || !HasChromaPlanes(to.packing),
          "the target's chroma planes must have half height");
  const RowLoop loop = kernels.find(from.packing, to.packing);
  Require(env, loop != nullptr, "no loop goes between these packings");
  return loop;
}

ConvertJob ReadJob(Napi::Value value, Napi::Value implementation) {
  const Napi::Env env = value.Env();
  const Napi::Object object = ObjectArg(value, "job");
  ConvertJob job{};
  job.kernels = &ReadKernels(implementation);
  job.from = ReadShape(ObjectArg(object.Get("from"), "from"));
  job.to = ReadShape(ObjectArg(object.Get("to"), "to"));
  FindLoop(env, *job.kernels, job.from, job.to);
  job.coefficients = ReadCoefficients(object, job.from.packing);
  ReadResult(object, job);
  job.unpack = ReadUnpack(ObjectArg(object.Get("unpack"), "unpack"));
  ForEachObject(object, "sourceSizes", [&](Napi::Object size) {
    job.source_sizes.push_back(
        {ReadSize(size, "samples", 1, kMaxStep * kMaxSide), ReadSize(size, "rows", 1, kMaxSide)});
  });
  Require(env, !job.source_sizes.empty(), "the source must have a plane");
  const Napi::Array order = ArrayArg(object.Get("planeOrder"), "planeOrder", kMaxPlanes);
  const auto last_plane = static_cast<int64_t>(job.source_sizes.size()) - 1;
  for (uint32_t index = 0, count = order.Length(); index < count; index++)
    job.plane_order.push_back(IntegerArg(order.Get(index), "planeOrder", 0, last_plane));
  job.transposed = ReadFlag(object, "transposed");
  ForEachObject(object, "planeFilters", [&](Napi::Object plane_filter) {
    job.plane_filters.push_back(ReadPlaneFilter(plane_filter, job));
  });
  if (job.plane_filters.empty()) {
    CheckPlainSource(env, job);
  } else {
    CheckPlaneFilters(env, job);
  }
  return job;
}

std::vector<SourcePlane> TakeSource(const ConvertJob& job, Napi::Value planes) {
  const Napi::Array array = ArrayArg(planes, "planes", kMaxPlanes);
  std::vector<SourcePlane> source;
  std::array<Napi::Value, kMaxPlanes> data;
  for (uint32_t index = 0; index < job.source_sizes.size(); index++) {
    const Napi::Object plane = ObjectArg(array.Get(index), "a plane");
    source.push_back({nullptr, Uint32Arg(plane.Get("stride"), "stride"), job.source_sizes[index]});
    data[index] = plane.Get("data");
  }
  for (size_t index = 0; index < source.size(); index++) {
    SourcePlane& plane = source[index];
    const Bytes bytes = BytesArg(data[index], "a plane's data");
    const uint64_t row_bytes = StoredBytes(job.unpack.storage, plane.size.samples);
    Require(planes.Env(), uint64_t{plane.size.rows - 1} * plane.stride + row_bytes <= bytes.size,
            "a plane of the source is too small for its rows");
    plane.data = bytes.data;
  }
  return source;
}

}  // namespace videobuf::pixels
