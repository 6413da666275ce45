#pragma once

#include <napi.h>

namespace videobuf {

// Exports what NativePixels in lib/native/pixels.ts declares.
void InitPixels(Napi::Env env, Napi::Object exports);

}  // namespace videobuf
