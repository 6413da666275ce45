#pragma once

#include <napi.h>

namespace videobuf {

void InitJpegDrawing(Napi::Env env, Napi::Object exports);

}  // namespace videobuf
