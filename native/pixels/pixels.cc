// The addon's functions that convert pixels on the calling thread.
#include "pixels/pixels.h"

#include <string>

#include "args.h"
#include "copy.h"
#include "pixels/arguments.h"
#include "pixels/deep-grey.h"
#include "pixels/recode.h"

namespace videobuf {
namespace pixels {
namespace {

// A picture whose memory has not been taken yet, because getters may still run and detach it.
struct PictureArg {
  Picture picture;
  std::array<Napi::Value, kMaxPlanes> planes;
};

PictureArg ReadPicture(Napi::Value value, const char* name) {
  const Napi::Object object = ObjectArg(value, name);
  PictureArg arg{};
  arg.picture = ReadShape(object);
  const Napi::Array planes = ArrayArg(object.Get("planes"), "planes", kMaxPlanes);
  for (uint32_t index = 0; index < PlaneCount(arg.picture.packing); index++) {
    const Napi::Object plane = ObjectArg(planes.Get(index), "a plane");
    arg.picture.strides[index] = Uint32Arg(plane.Get("stride"), "stride");
    arg.planes[index] = plane.Get("data");
  }
  return arg;
}

Picture TakeMemory(const PictureArg& arg, const RowLoopArgs& args, const char* name) {
  Picture picture = arg.picture;
  for (size_t plane = 0; plane < PlaneCount(picture.packing); plane++) {
    const Bytes bytes = BytesArg(arg.planes[plane], "a plane's data");
    const uint64_t rows = PlaneRows(picture, plane, args.height);
    const uint64_t row_bytes = RowBytes(picture.packing, plane, args.width);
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

void ConvertPixels(const Napi::CallbackInfo& info) {
  const Napi::Object object = ObjectArg(info[0], "job");
  RowLoopArgs args{};
  args.width = IntegerArg(object.Get("width"), "width", 1, kMaxSide);
  args.height = IntegerArg(object.Get("height"), "height", 1, kMaxSide);
  const PictureArg source = ReadPicture(object.Get("source"), "source");
  const PictureArg target = ReadPicture(object.Get("target"), "target");
  args.coefficients = ReadCoefficients(object, source.picture.packing);
  const RowLoop loop = FindLoop(info.Env(), ReadKernels(info[1]), source.picture, target.picture);
  // No JavaScript runs from here on.
  args.source = TakeMemory(source, args, "source");
  args.target = TakeMemory(target, args, "target");
  Convert(args, loop);
}

void RenderPixels(const Napi::CallbackInfo& info) {
  const ConvertJob job = ReadJob(info[0], info[3]);
  const std::vector<SourcePlane> source = TakeSource(job, info[1]);
  const Bytes target = BytesArg(info[2], "target");
  Require(info.Env(), target.size >= TargetSize(job), "the target is too small for the result");
  FaultIn(target.data, TargetSize(job));
  Render(job, source, TightTarget(job, target.data));
}

Napi::Value PixelImplementations(const Napi::CallbackInfo& info) {
  Napi::Array names = Napi::Array::New(info.Env());
  for (const Implementation& implementation : kImplementations) {
    if (implementation.find() != nullptr) {
      names.Set(names.Length(), implementation.name);
    }
  }
  return names;
}

}  // namespace
}  // namespace pixels

void InitPixels(Napi::Env env, Napi::Object exports) {
  exports.Set("convertPixels", Napi::Function::New<pixels::ConvertPixels>(env));
  exports.Set("renderPixels", Napi::Function::New<pixels::RenderPixels>(env));
  exports.Set("renderDeepGrey", Napi::Function::New<pixels::RenderDeepGrey>(env));
  exports.Set("recodePixels", Napi::Function::New<pixels::RecodePixels>(env));
  exports.Set("pixelImplementations", Napi::Function::New<pixels::PixelImplementations>(env));
}

}  // namespace videobuf
