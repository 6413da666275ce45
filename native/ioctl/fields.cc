#include "ioctl/fields.h"

#include <cstring>
#include <string>

namespace videobuf {

namespace {

// The kernel cuts a text where its field ends, which may be inside a UTF-8 character.
size_t WholeLength(const char* text, size_t length) {
  for (size_t back = 1; back <= 3 && back <= length; back++) {
    const auto byte = static_cast<unsigned char>(text[length - back]);
    if (byte < 0x80) break;
    if (byte < 0xc0) continue;
    const size_t needed = byte >= 0xf0 ? 4 : byte >= 0xe0 ? 3 : 2;
    return back < needed ? length - back : length;
  }
  return length;
}

}  // namespace

void Fields::Text(const char* name, const void* characters, size_t capacity) {
  if (packing()) return;
  const auto* text = static_cast<const char*>(characters);
  const size_t length = WholeLength(text, strnlen(text, capacity));
  object_.Set(name, Napi::String::New(object_.Env(), text, length));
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
