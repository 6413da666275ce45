#include "socket.h"

#include <netinet/in.h>
#include <netinet/tcp.h>
#include <sys/socket.h>

#include <cerrno>
#include <climits>

#include "args.h"

namespace videobuf {
namespace {

Napi::Value LimitUnsent(const Napi::CallbackInfo& info) {
  const auto fd = static_cast<int>(IntegerArg(info[0], "fd", 0, INT_MAX));
  const auto bytes = static_cast<int>(IntegerArg(info[1], "bytes", 1, INT_MAX));
  const int result = setsockopt(fd, IPPROTO_TCP, TCP_NOTSENT_LOWAT, &bytes, sizeof bytes);
  return Napi::Number::New(info.Env(), result < 0 ? -errno : 0);
}

}  // namespace

void InitSockets(Napi::Env env, Napi::Object exports) {
  exports.Set("limitUnsent", Napi::Function::New(env, LimitUnsent));
}

}  // namespace videobuf
