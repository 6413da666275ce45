#include "args.h"

#include <cmath>
#include <string>

namespace videobuf {
namespace {

Napi::TypeError Expected(Napi::Value value, const char* name, const char* what) {
  return Napi::TypeError::New(value.Env(), std::string(name) + " must be " + what);
}

}  // namespace

int64_t IntegerArg(Napi::Value value, const char* name, int64_t min, int64_t max) {
  double number = 0;
  if (napi_get_value_double(value.Env(), value, &number) != napi_ok) {
    throw Expected(value, name, "a number");
  }
  const bool in_range = number >= static_cast<double>(min) && number <= static_cast<double>(max);
  if (!in_range || std::trunc(number) != number) {
    throw Napi::RangeError::New(value.Env(), std::string(name) + " must be an integer from " +
                                                 std::to_string(min) + " to " +
                                                 std::to_string(max));
  }
  return static_cast<int64_t>(number);
}

Bytes BytesArg(Napi::Value value, const char* name) {
  napi_typedarray_type type = napi_int8_array;
  size_t size = 0;
  void* data = nullptr;
  const napi_status status =
      napi_get_typedarray_info(value.Env(), value, &type, &size, &data, nullptr, nullptr);
  if (status != napi_ok || type != napi_uint8_array) throw Expected(value, name, "a Uint8Array");
  return {static_cast<uint8_t*>(data), size};
}

Napi::Array ArrayArg(Napi::Value value, const char* name, uint32_t max_length) {
  if (!value.IsArray()) throw Expected(value, name, "an array");
  const auto array = value.As<Napi::Array>();
  if (array.Length() > max_length) {
    throw Napi::RangeError::New(value.Env(), std::string(name) + " may have at most " +
                                                 std::to_string(max_length) + " elements");
  }
  return array;
}

Napi::Object ObjectArg(Napi::Value value, const char* name) {
  if (!value.IsObject()) throw Expected(value, name, "an object");
  return value.As<Napi::Object>();
}

std::string StringArg(Napi::Value value, const char* name) {
  if (!value.IsString()) throw Expected(value, name, "a string");
  std::string text = value.As<Napi::String>().Utf8Value();
  if (text.find('\0') != std::string::npos) throw Expected(value, name, "free of NUL characters");
  return text;
}

}  // namespace videobuf
