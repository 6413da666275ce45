#pragma once

#include <napi.h>

namespace videobuf {

void InitStreaming(Napi::Env env, Napi::Object exports);

}  // namespace videobuf
