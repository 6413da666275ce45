// What Node's sockets have no call for: an option of TCP's, and messages that carry descriptors.
#pragma once

#include <napi.h>

namespace videobuf {

void InitSockets(Napi::Env env, Napi::Object exports);

}  // namespace videobuf
