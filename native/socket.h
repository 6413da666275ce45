// The socket option that Node has no call for.
#pragma once

#include <napi.h>

namespace videobuf {

void InitSockets(Napi::Env env, Napi::Object exports);

}  // namespace videobuf
