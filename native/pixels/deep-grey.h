#pragma once

#include <napi.h>

namespace videobuf::pixels {

// `renderDeepGrey` of lib/native/pixels.ts.
Napi::Value RenderDeepGrey(const Napi::CallbackInfo& info);

}  // namespace videobuf::pixels
