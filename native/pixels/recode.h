#pragma once

#include <napi.h>

namespace videobuf::pixels {

// `recodePixels` of lib/native/pixels.ts.
void RecodePixels(const Napi::CallbackInfo& info);

}  // namespace videobuf::pixels
