// Reads and validates the structures of lib/native/pixels.ts. A job that is accepted cannot access
// memory out of bounds.
#pragma once

#include <napi.h>

#include <algorithm>
#include <initializer_list>
#include <string>
#include <string_view>
#include <vector>

#include "args.h"
#include "pixels/render.h"

namespace videobuf::pixels {

constexpr int64_t kMaxSide = 65536;

struct Implementation {
  const char* name;
  const Kernels* (*find)();
};

constexpr std::array<Implementation, 3> kImplementations{
    {{"avx2", Avx2Kernels}, {"neon", NeonKernels}, {"scalar", ScalarKernels}}};

// The member of an enum whose names these are, in order.
template <class Enum>
Enum ReadChoice(Napi::Value value, const char* name,
                std::initializer_list<std::string_view> names) {
  const std::string given = StringArg(value, name);
  const auto* found = std::find(names.begin(), names.end(), given);
  if (found == names.end()) {
    throw Napi::RangeError::New(value.Env(), std::string("unknown ") + name + " " + given);
  }
  return static_cast<Enum>(found - names.begin());
}

// Throws a RangeError unless the condition holds.
void Require(Napi::Env env, bool condition, const char* message);

// The packing and half_height of a picture.
Picture ReadShape(Napi::Object object);
Coefficients ReadCoefficients(Napi::Object object, Packing source);
const Kernels& ReadKernels(Napi::Value implementation);
// Throws unless one of the loops goes between these.
RowLoop FindLoop(Napi::Env env, const Kernels& kernels, const Picture& from, const Picture& to);

ConvertJob ReadJob(Napi::Value value, Napi::Value implementation);

// Takes the planes' memory, so no JavaScript may run between this and its use.
std::vector<SourcePlane> TakeSource(const ConvertJob& job, Napi::Value planes);

}  // namespace videobuf::pixels
