#pragma once

#include <memory>

#include "poller.h"

namespace videobuf {

// Waits with uv_poll, on the environment's own loop.
std::shared_ptr<Poller> CreateLoopPoller(napi_env env, int fd, int& error);

// Waits on the process's one waiting thread. Each watch reports once, and has then stopped.
std::shared_ptr<Poller> CreateThreadPoller(napi_env env, int fd, int& error);

}  // namespace videobuf
