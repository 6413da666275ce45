// The yardstick for conversion: libyuv as an addon, so that it runs in the same process and on the
// same memory as videobuf. Each function takes (source, target, width, height), tightly packed.
#include <libyuv.h>
#include <napi.h>

#include <cstddef>
#include <cstdint>
#include <vector>

namespace {

using Conversion = void (*)(const uint8_t* from, uint8_t* to, int width, int height);

ptrdiff_t Area(int width, int height) { return static_cast<ptrdiff_t>(width) * height; }

// libyuv writes only BGRA from YUYV. It costs what RGBA would, so no reordering is charged to it.
void YuyvToRgba(const uint8_t* from, uint8_t* to, int width, int height) {
  libyuv::YUY2ToARGB(from, 2 * width, to, 4 * width, width, height);
}

// libyuv has no direct way. Going row by row keeps the step between in the cache.
void YuyvToRgb24(const uint8_t* from, uint8_t* to, int width, int height) {
  std::vector<uint8_t> row(Area(width, 4));
  for (int y = 0; y < height; y++) {
    libyuv::YUY2ToARGB(from + 2 * Area(width, y), 0, row.data(), 0, width, 1);
    libyuv::ARGBToRAW(row.data(), 0, to + 3 * Area(width, y), 0, width, 1);
  }
}

void YuyvToI420(const uint8_t* from, uint8_t* to, int width, int height) {
  uint8_t* u = to + Area(width, height);
  uint8_t* v = u + Area(width / 2, height / 2);
  libyuv::YUY2ToI420(from, 2 * width, to, width, u, width / 2, v, width / 2, width, height);
}

void Nv12ToRgba(const uint8_t* from, uint8_t* to, int width, int height) {
  libyuv::NV12ToABGR(from, width, from + Area(width, height), width, to, 4 * width, width, height);
}

template <Conversion kConvert>
void Call(const Napi::CallbackInfo& info) {
  kConvert(info[0].As<Napi::Uint8Array>().Data(), info[1].As<Napi::Uint8Array>().Data(),
           info[2].As<Napi::Number>(), info[3].As<Napi::Number>());
}

Napi::Object Init(Napi::Env env, Napi::Object exports) {
  exports.Set("YUYV to RGBA", Napi::Function::New<Call<YuyvToRgba>>(env));
  exports.Set("YUYV to RGB24", Napi::Function::New<Call<YuyvToRgb24>>(env));
  exports.Set("YUYV to I420", Napi::Function::New<Call<YuyvToI420>>(env));
  exports.Set("NV12 to RGBA", Napi::Function::New<Call<Nv12ToRgba>>(env));
  return exports;
}

}  // namespace

NODE_API_MODULE(libyuv, Init)
