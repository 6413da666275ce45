#include "ioctl/fields.h"

#include <cstring>
#include <string>

namespace videobuf {

void Fields::Text(const char* name, const void* characters, size_t capacity) {
  if (packing()) return;
  const auto* text = static_cast<const char*>(characters);
  object_.Set(name, Napi::String::New(object_.Env(), text, strnlen(text, capacity)));
}

void Fields::Payload(const char* name, std::vector<uint8_t>& bytes, size_t limit) {
  if (!packing()) {
    object_.Set(name, Napi::Buffer<uint8_t>::Copy(object_.Env(), bytes.data(), bytes.size()));
    return;
  }
  const Bytes given = BytesArg(object_.Get(name), name);
  if (given.size > limit) {
    throw Napi::RangeError::New(
        object_.Env(), std::string(name) + " may have at most " + std::to_string(limit) + " bytes");
  }
  bytes.assign(given.data, given.data + given.size);
}

int64_t Fields::BigIntArg(Napi::Value value, const char* name) {
  bool lossless = false;
  const int64_t number = value.IsBigInt() ? value.As<Napi::BigInt>().Int64Value(&lossless) : 0;
  if (!lossless) {
    throw Napi::TypeError::New(value.Env(), std::string(name) + " must be a 64-bit BigInt");
  }
  return number;
}

}  // namespace videobuf
