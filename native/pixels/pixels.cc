// Turns a JavaScript description of a conversion into a Job whose every access is within bounds.
#include "pixels/pixels.h"

#include <algorithm>
#include <string>
#include <string_view>

#include "args.h"
#include "pixels/job.h"

namespace videobuf {
namespace pixels {
namespace {

constexpr int64_t kMaxSide = 65536;

struct Implementation {
  const char* name;
  RowLoop (*find)(Packing from, Packing to);
};

constexpr std::array<Implementation, 3> kImplementations{
    {{"avx2", Avx2Loop}, {"neon", NeonLoop}, {"scalar", ScalarLoop}}};

// A picture whose memory has not been taken yet, because getters may still run and detach it.
struct PictureArg {
  Picture picture;
  std::array<Napi::Value, kMaxPlanes> planes;
};

Packing ReadPacking(Napi::Value value) {
  constexpr std::array<std::string_view, 6> kNames{"rgb24",      "rgb32",  "packed",
                                                   "semiPlanar", "planar", "grey"};
  const std::string name = StringArg(value, "packing");
  const auto* found = std::find(kNames.begin(), kNames.end(), name);
  if (found == kNames.end()) throw Napi::RangeError::New(value.Env(), "unknown packing " + name);
  return static_cast<Packing>(found - kNames.begin());
}

PictureArg ReadPicture(Napi::Value value, const char* name) {
  const Napi::Object object = ObjectArg(value, name);
  PictureArg arg{};
  arg.picture.packing = ReadPacking(object.Get("packing"));
  const Napi::Value half_height = object.Get("halfHeight");
  if (!half_height.IsBoolean()) {
    throw Napi::TypeError::New(value.Env(), "halfHeight must be a boolean");
  }
  arg.picture.half_height = half_height.As<Napi::Boolean>();
  const Napi::Array planes = ArrayArg(object.Get("planes"), "planes", kMaxPlanes);
  for (uint32_t index = 0; index < PlaneCount(arg.picture.packing); index++) {
    const Napi::Object plane = ObjectArg(planes.Get(index), "a plane");
    arg.picture.strides[index] = Uint32Arg(plane.Get("stride"), "stride");
    arg.planes[index] = plane.Get("data");
  }
  return arg;
}

Picture TakeMemory(const PictureArg& arg, const Job& job, const char* name) {
  Picture picture = arg.picture;
  for (size_t plane = 0; plane < PlaneCount(picture.packing); plane++) {
    const Bytes bytes = BytesArg(arg.planes[plane], "a plane's data");
    const uint64_t rows = plane > 0 && picture.half_height ? (job.height + 1) / 2 : job.height;
    const uint64_t row_bytes = RowBytes(picture.packing, plane, job.width);
    const uint64_t stride = picture.strides[plane];
    if (stride < row_bytes || (rows - 1) * stride + row_bytes > bytes.size) {
      throw Napi::RangeError::New(
          arg.planes[plane].Env(),
          "plane " + std::to_string(plane) + " of the " + name + " is too small for its rows");
    }
    picture.planes[plane] = bytes.data;
  }
  return picture;
}

int16_t ReadCoefficient(Napi::Value value, const char* name) {
  return static_cast<int16_t>(IntegerArg(value, name, -INT16_MAX, INT16_MAX));
}

// The last byte of a pixel or pair that an order may name.
int64_t LastByte(Packing packing) {
  if (packing == Packing::kRgb24) return 2;
  return packing == Packing::kSemiPlanar ? 1 : 3;
}

Recipe ReadRecipe(Napi::Object object, Packing source) {
  Recipe recipe{};
  const Napi::Array order = ArrayArg(object.Get("order"), "order", recipe.order.size());
  const uint32_t channels = order.Length();
  for (uint32_t index = 0; index < channels; index++) {
    recipe.order.at(index) = IntegerArg(order.Get(index), "order", 0, LastByte(source));
  }
  recipe.opaque = channels < recipe.order.size();
  recipe.gain = static_cast<int16_t>(IntegerArg(object.Get("gain"), "gain", 0, INT16_MAX));
  recipe.bias = ReadCoefficient(object.Get("bias"), "bias");
  const Napi::Array weights = ArrayArg(object.Get("weights"), "weights", recipe.weights.size());
  for (uint32_t index = 0, count = weights.Length(); index < count; index++) {
    recipe.weights.at(index) = ReadCoefficient(weights.Get(index), "a weight");
  }
  return recipe;
}

RowLoop ReadLoop(Napi::Value value, Packing from, Packing to) {
  const std::string name = StringArg(value, "implementation");
  for (const Implementation& implementation : kImplementations) {
    const RowLoop loop = name == implementation.name ? implementation.find(from, to) : nullptr;
    if (loop != nullptr) return loop;
  }
  throw Napi::RangeError::New(value.Env(), "this processor has no implementation named " + name);
}

void ConvertPixels(const Napi::CallbackInfo& info) {
  const Napi::Object object = ObjectArg(info[0], "job");
  Job job{};
  job.width = IntegerArg(object.Get("width"), "width", 1, kMaxSide);
  job.height = IntegerArg(object.Get("height"), "height", 1, kMaxSide);
  const PictureArg source = ReadPicture(object.Get("source"), "source");
  const PictureArg target = ReadPicture(object.Get("target"), "target");
  if (PlaneCount(target.picture.packing) > 1 && !target.picture.half_height) {
    throw Napi::RangeError::New(info.Env(), "the target's chroma planes must have half height");
  }
  job.recipe = ReadRecipe(object, source.picture.packing);
  const RowLoop loop = ReadLoop(info[1], source.picture.packing, target.picture.packing);
  // No JavaScript runs from here on.
  job.source = TakeMemory(source, job, "source");
  job.target = TakeMemory(target, job, "target");
  Convert(job, loop);
}

Napi::Value PixelImplementations(const Napi::CallbackInfo& info) {
  Napi::Array names = Napi::Array::New(info.Env());
  for (const Implementation& implementation : kImplementations) {
    if (implementation.find(Packing::kGrey, Packing::kGrey) != nullptr) {
      names.Set(names.Length(), implementation.name);
    }
  }
  return names;
}

}  // namespace
}  // namespace pixels

void InitPixels(Napi::Env env, Napi::Object exports) {
  exports.Set("convertPixels", Napi::Function::New<pixels::ConvertPixels>(env));
  exports.Set("pixelImplementations", Napi::Function::New<pixels::PixelImplementations>(env));
}

}  // namespace videobuf
