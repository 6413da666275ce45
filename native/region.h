#pragma once

#include <napi.h>

#include <memory>

#include "mapping.h"

namespace videobuf {

// Throws if the value is no region or has been retired.
const std::shared_ptr<Mapping>& MappingArg(Napi::Value value);

void InitRegions(Napi::Env env, Napi::Object exports);

}  // namespace videobuf
