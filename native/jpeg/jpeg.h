#pragma once

#include <napi.h>

namespace videobuf {

// Exports what NativeJpeg in lib/native/jpeg.ts declares.
void InitJpeg(Napi::Env env, Napi::Object exports);

}  // namespace videobuf
