// The yardsticks for JPEG, as an addon, so that they run in the same process and on the
// same memory as videobuf. Each function takes (source, target, width, height), and keeps its codec
// and its intermediate pictures from one call to the next.
#include <dlfcn.h>
#include <libyuv.h>
#include <napi.h>
#include <turbojpeg.h>

#include <vector>

namespace {

// Opened by its path, since videobuf has loaded another library of that name.
void* const library = dlopen(TURBOJPEG_PATH, RTLD_NOW | RTLD_DEEPBIND);
#define TURBO(name) reinterpret_cast<decltype(&name)>(dlsym(library, #name))

struct Call {
  uint8_t* from;
  size_t size;
  uint8_t* to;
  int width;
  int height;
};

constexpr int kQuality = 80;

template <int kFormat>
int Decode(const Call& call) {
  static tjhandle codec = TURBO(tjInitDecompress)();
  return TURBO(tjDecompress2)(codec, call.from, call.size, call.to, call.width, 0, call.height,
                              kFormat, 0);
}

int JpegToI420(const Call& call) {
  const auto [from, size, y, width, height] = call;
  uint8_t* u = y + width * height;
  uint8_t* v = u + width * height / 4;
  return libyuv::MJPGToI420(from, size, y, width, u, width / 2, v, width / 2, width, height, width,
                            height);
}

// It leaves the range limited, which a JPEG's is not, so it does less than videobuf does.
int YuyvToJpeg(const Call& call) {
  const auto [from, size, to, width, height] = call;
  static tjhandle codec = TURBO(tjInitCompress)();
  static std::vector<uint8_t> planes;
  planes.resize(width * height * 3 / 2);
  uint8_t* u = planes.data() + width * height;
  uint8_t* v = u + width * height / 4;
  libyuv::YUY2ToI420(from, 2 * width, planes.data(), width, u, width / 2, v, width / 2, width,
                     height);
  uint8_t* jpeg = to;
  unsigned long length = 0;
  return TURBO(tjCompressFromYUV)(codec, planes.data(), width, 1, height, TJSAMP_420, &jpeg,
                                  &length, kQuality, TJFLAG_NOREALLOC | TJFLAG_ACCURATEDCT);
}

// By way of the JPEG's own planes, which is the least work, and with nothing drawn.
int JpegToJpeg(const Call& call) {
  const auto [from, size, to, width, height] = call;
  static tjhandle decoder = TURBO(tjInitDecompress)();
  static tjhandle encoder = TURBO(tjInitCompress)();
  static std::vector<uint8_t> planes;
  planes.resize(width * height * 2);
  uint8_t* jpeg = to;
  unsigned long length = 0;
  return TURBO(tjDecompressToYUV2)(decoder, from, size, planes.data(), width, 1, height, 0) |
         TURBO(tjCompressFromYUV)(encoder, planes.data(), width, 1, height, TJSAMP_422, &jpeg,
                                  &length, kQuality, TJFLAG_NOREALLOC);
}

template <int (*kJob)(const Call&)>
void Run(const Napi::CallbackInfo& info) {
  auto source = info[0].As<Napi::Uint8Array>();
  if (kJob({source.Data(), source.ByteLength(), info[1].As<Napi::Uint8Array>().Data(),
            info[2].As<Napi::Number>(), info[3].As<Napi::Number>()}) != 0) {
    throw Napi::Error::New(info.Env(), "the peer failed");
  }
}

Napi::Object Init(Napi::Env env, Napi::Object exports) {
  if (library == nullptr) throw Napi::Error::New(env, "cannot load " TURBOJPEG_PATH);
  exports.Set("MJPEG to RGB24", Napi::Function::New<Run<Decode<TJPF_RGB>>>(env));
  exports.Set("MJPEG to I420", Napi::Function::New<Run<JpegToI420>>(env));
  exports.Set("MJPEG to grey", Napi::Function::New<Run<Decode<TJPF_GRAY>>>(env));
  exports.Set("YUYV to JPEG", Napi::Function::New<Run<YuyvToJpeg>>(env));
  exports.Set("MJPEG to MJPEG", Napi::Function::New<Run<JpegToJpeg>>(env));
  return exports;
}

}  // namespace

NODE_API_MODULE(peers, Init)
