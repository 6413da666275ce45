// libcamera's controls, to JSON and from the words of a call.
#pragma once

#include <libcamera/libcamera.h>

#include <cstdint>
#include <cstring>
#include <istream>
#include <map>
#include <string>
#include <vector>

#include "channel.h"
#include "json.h"

#define HAS_LIBCAMERA_0_4 (LIBCAMERA_VERSION_MAJOR > 0 || LIBCAMERA_VERSION_MINOR >= 4)

namespace controls {

// Larger values, such as an image processor's statistics, are left out of a frame's metadata.
constexpr size_t kMaxElements = 1024;
constexpr size_t kAnyLength = SIZE_MAX;

// How one element of a value is stored: as `count` numbers of one kind.
struct Storage {
  enum Number { kNone, kBool, kU8, kU16, kU32, kI32, kI64, kFloat };
  const char* name;
  Number number;
  size_t count;
};

inline Storage StorageOf(libcamera::ControlType type) {
  static_assert(sizeof(libcamera::Rectangle) == 16 && sizeof(libcamera::Size) == 8);
  switch (type) {
    case libcamera::ControlTypeBool:
      return {"bool", Storage::kBool, 1};
    case libcamera::ControlTypeByte:
      return {"u8", Storage::kU8, 1};
    case libcamera::ControlTypeInteger32:
      return {"i32", Storage::kI32, 1};
    case libcamera::ControlTypeInteger64:
      return {"i64", Storage::kI64, 1};
    case libcamera::ControlTypeFloat:
      return {"float", Storage::kFloat, 1};
    case libcamera::ControlTypeRectangle:
      return {"rectangle", Storage::kI32, 4};
    case libcamera::ControlTypeSize:
      return {"pair", Storage::kI32, 2};
#if HAS_LIBCAMERA_0_4
    case libcamera::ControlTypeUnsigned16:
      return {"u16", Storage::kU16, 1};
    case libcamera::ControlTypeUnsigned32:
      return {"u32", Storage::kU32, 1};
    case libcamera::ControlTypePoint:
      return {"pair", Storage::kI32, 2};
#endif
    default:
      return {"other", Storage::kNone, 0};
  }
}

// Calls `use` with a zero of the C++ type of that kind of number.
template <typename Use>
void WithType(Storage::Number number, Use use) {
  if (number == Storage::kBool || number == Storage::kU8) use(uint8_t{});
  if (number == Storage::kU16) use(uint16_t{});
  if (number == Storage::kU32) use(uint32_t{});
  if (number == Storage::kI32) use(int32_t{});
  if (number == Storage::kI64) use(int64_t{});
  if (number == Storage::kFloat) use(float{});
}

// All the numbers of a value, in one array. It is empty if there is no value.
inline std::string Numbers(const libcamera::ControlValue& value) {
  const Storage storage = StorageOf(value.type());
  std::vector<std::string> numbers;
  WithType(storage.number, [&](auto number) {
    const auto data = value.data();
    for (size_t at = 0; at + sizeof number <= data.size(); at += sizeof number) {
      std::memcpy(&number, data.data() + at, sizeof number);
      numbers.push_back(storage.number == Storage::kFloat
                            ? json::Float(static_cast<float>(number))
                            : json::Integer(static_cast<long long>(number)));
    }
  });
  return json::Array(numbers);
}

// What libcamera declares of a control. A size of 0 is a single value.
struct Declaration {
  size_t size;
  std::map<int32_t, std::string> enumerators;
};

inline Declaration DeclarationOf(const libcamera::ControlId& id) {
#if HAS_LIBCAMERA_0_4
  return {id.size(), id.enumerators()};
#else
  // These versions say it only in their headers, from which the setup makes this file.
  static const std::map<std::string, Declaration> declarations{
#include "declarations.inc"
  };
  const auto found = declarations.find(id.name());
  return found == declarations.end() ? Declaration{} : found->second;
#endif
}

inline std::string Describe(const libcamera::ControlInfoMap& all) {
  std::vector<std::string> described;
  for (const auto& [id, info] : all) {
    const Declaration declaration = DeclarationOf(*id);
    std::vector<std::string> choices;
    for (const libcamera::ControlValue& value : info.values()) choices.push_back(Numbers(value));
    std::vector<std::string> names;
    for (const auto& [value, name] : declaration.enumerators) {
      names.push_back(json::Array({json::Integer(value), json::String(name)}));
    }
    const bool any_length = declaration.size == kAnyLength;
    described.push_back(json::Object({
        {"id", json::Integer(id->id())},
        {"name", json::String(id->name())},
        {"type", json::String(StorageOf(id->type()).name)},
        {"size", json::Integer(any_length ? -1 : static_cast<long long>(declaration.size))},
        {"min", Numbers(info.min())},
        {"max", Numbers(info.max())},
        {"default", Numbers(info.def())},
        {"choices", json::Array(choices)},
        {"enumerators", json::Array(names)},
    }));
  }
  return json::Array(described);
}

inline std::string DescribeMetadata(const libcamera::ControlList& metadata) {
  std::vector<std::string> entries;
  for (const auto& [number, value] : metadata) {
    const auto id = libcamera::controls::controls.find(number);
    if (id == libcamera::controls::controls.end() || value.numElements() > kMaxElements) continue;
    entries.push_back(
        json::Array({json::String(id->second->name()), json::String(StorageOf(value.type()).name),
                     json::Boolean(value.isArray()), Numbers(value)}));
  }
  return json::Array(entries);
}

// Reads the rest of a call: for each control its id, how many numbers follow, and those. A value of
// the wrong shape is refused, since libcamera would abort on it.
inline void Read(std::istream& words, const libcamera::ControlInfoMap& known,
                 libcamera::ControlList& list) {
  const Failure refusal{EINVAL, "read a control's value"};
  unsigned int number = 0;
  for (size_t count = 0; words >> number >> count;) {
    const auto found = known.find(number);
    if (found == known.end()) throw refusal;
    const libcamera::ControlId& id = *found->first;
    const Storage storage = StorageOf(id.type());
    const size_t size = DeclarationOf(id).size;
    const size_t elements = storage.count == 0 ? 0 : count / storage.count;
    const bool fits = size == kAnyLength || elements == (size == 0 ? 1 : size);
    if (!fits || elements == 0 || elements > kMaxElements || count % storage.count != 0) {
      throw refusal;
    }
    libcamera::ControlValue value;
    value.reserve(id.type(), size != 0, elements);
    WithType(storage.number, [&](auto stored) {
      for (size_t index = 0; index < count; index++) {
        // The plus keeps a byte from being read as a character.
        decltype(+stored) given{};
        if (!(words >> given)) throw refusal;
        stored = static_cast<decltype(stored)>(given);
        std::memcpy(value.data().data() + index * sizeof stored, &stored, sizeof stored);
      }
    });
    list.set(number, value);
  }
}

}  // namespace controls
