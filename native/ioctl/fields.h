#pragma once

#include <napi.h>

#include <algorithm>
#include <cstdint>
#include <limits>
#include <type_traits>
#include <vector>

#include "args.h"

namespace videobuf {

// Moves a kernel struct's members to or from a JavaScript object, so that one description of a
// struct serves both ways. A property that is left out keeps the member as it is.
class Fields {
 public:
  enum class Way : uint8_t { kPack, kUnpack };

  Fields(Napi::Object object, Way way) : object_(object), way_(way) {}

  bool packing() const { return way_ == Way::kPack; }
  bool Has(const char* name) const { return !object_.Get(name).IsUndefined(); }
  Napi::Object object() const { return object_; }

  // Members pass by value because many kernel structs are packed. 64-bit ones are BigInts.
  template <class T>
  T Number(const char* name, T member) {
    if (!packing()) {
      object_.Set(name, ToValue(member));
      return member;
    }
    const Napi::Value value = object_.Get(name);
    if (value.IsUndefined()) return member;
    if constexpr (sizeof(T) == sizeof(int64_t)) {
      return static_cast<T>(BigIntArg(value, name));
    } else {
      using Limits = std::numeric_limits<T>;
      return static_cast<T>(IntegerArg(value, name, Limits::min(), Limits::max()));
    }
  }

  // Text comes only from the kernel, and need not end in NUL.
  void Text(const char* name, const void* characters, size_t capacity);

  void Payload(const char* name, std::vector<uint8_t>& bytes, size_t limit);

  template <class Describe>
  void Nested(const char* name, Describe describe) {
    if (!packing()) object_.Set(name, Napi::Object::New(object_.Env()));
    const Napi::Value value = object_.Get(name);
    if (value.IsUndefined()) return;
    Fields nested(ObjectArg(value, name), way_);
    describe(nested);
  }

  // Calls `describe(fields, index)` for each element, and returns their number.
  template <class Describe>
  uint32_t List(const char* name, uint32_t count, uint32_t limit, Describe describe) {
    const Napi::Env env = object_.Env();
    if (packing() && !Has(name)) return count;
    Napi::Array list = packing() ? ArrayArg(object_.Get(name), name, limit) : Napi::Array::New(env);
    count = std::min(packing() ? list.Length() : count, limit);
    for (uint32_t index = 0; index < count; index++) {
      Fields element(packing() ? ObjectArg(list.Get(index), name) : Napi::Object::New(env), way_);
      describe(element, index);
      if (!packing()) list.Set(index, element.object_);
    }
    if (!packing()) object_.Set(name, list);
    return count;
  }

 private:
  static int64_t BigIntArg(Napi::Value value, const char* name);

  template <class T>
  Napi::Value ToValue(T member) const {
    if constexpr (sizeof(T) == sizeof(int64_t)) {
      using Wide = std::conditional_t<std::is_signed_v<T>, int64_t, uint64_t>;
      return Napi::BigInt::New(object_.Env(), static_cast<Wide>(member));
    } else {
      return Napi::Number::New(object_.Env(), static_cast<double>(member));
    }
  }

  Napi::Object object_;
  Way way_;
};

// A member under the kernel's own name for it.
#define NUMBER(fields, owner, member) ((owner).member = (fields).Number(#member, (owner).member))
#define TEXT(fields, owner, member) (fields).Text(#member, (owner).member, sizeof((owner).member))
#define FRACTION(fields, owner, member)        \
  (fields).Nested(#member, [&](Fields& part) { \
    NUMBER(part, (owner).member, numerator);   \
    NUMBER(part, (owner).member, denominator); \
  })

}  // namespace videobuf
