#include <napi.h>

#include "descriptor.h"
#include "ioctl/call.h"
#include "ioctl/streaming.h"
#include "jpeg/draw.h"
#include "jpeg/jpeg.h"
#include "pixels/pixels.h"
#include "poller.h"
#include "region.h"
#include "socket.h"

namespace {

Napi::Object Init(Napi::Env env, Napi::Object exports) {
  videobuf::InitDescriptors(env, exports);
  videobuf::InitPollers(env, exports);
  videobuf::InitRegions(env, exports);
  videobuf::InitIoctls(env, exports);
  videobuf::InitStreaming(env, exports);
  videobuf::InitPixels(env, exports);
  videobuf::InitJpeg(env, exports);
  videobuf::InitJpegDrawing(env, exports);
  videobuf::InitSockets(env, exports);
  return exports;
}

}  // namespace

NODE_API_MODULE(videobuf, Init)
