// Checked access to JavaScript arguments. A failed check throws, and JavaScript sees the error.
#pragma once

#include <napi.h>

#include <cstddef>
#include <cstdint>

namespace videobuf {

struct Bytes {
  uint8_t* data;
  size_t size;
};

int64_t IntegerArg(Napi::Value value, const char* name, int64_t min, int64_t max);

inline uint32_t Uint32Arg(Napi::Value value, const char* name) {
  return static_cast<uint32_t>(IntegerArg(value, name, 0, UINT32_MAX));
}

// The memory of a Uint8Array. Any JavaScript that runs afterwards (a getter is enough) can detach
// it, so take it after every other argument has been read.
Bytes BytesArg(Napi::Value value, const char* name);

Napi::Array ArrayArg(Napi::Value value, const char* name, uint32_t max_length);
Napi::Object ObjectArg(Napi::Value value, const char* name);
std::string StringArg(Napi::Value value, const char* name);

}  // namespace videobuf
