# The developer's build, driven by scripts/cmake.js. Releases come from binding.gyp.
cmake_minimum_required(VERSION 3.18)
project(videobuf LANGUAGES CXX)

option(SANITIZE "Build with AddressSanitizer and UndefinedBehaviorSanitizer" OFF)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
set(CMAKE_CXX_STANDARD 17)
set(CMAKE_CXX_EXTENSIONS OFF)
set(CMAKE_CXX_VISIBILITY_PRESET hidden)

add_library(videobuf MODULE
  native/UnifiedSource.cc
  native/jpeg/UnifiedSource.cc
  native/jpeg/avx2.cc
  native/jpeg/neon.cc
  native/pixels/avx2.cc
  native/pixels/convert-rows.cc
  native/pixels/neon.cc
  native/pixels/render.cc
  native/pixels/resampler.cc
  native/pixels/scalar.cc
  native/pixels/source-rows.cc)
set_target_properties(videobuf PROPERTIES PREFIX "" SUFFIX ".node")

target_include_directories(videobuf PRIVATE native)
# cmake-js gives Node-API's headers. uv.h is among Node's own.
target_include_directories(videobuf SYSTEM PRIVATE ${CMAKE_JS_INC} ${NODE_HEADERS})
target_compile_definitions(videobuf PRIVATE
  NAPI_VERSION=8
  _FILE_OFFSET_BITS=64
  NAPI_CPP_EXCEPTIONS
  NODE_ADDON_API_CPP_EXCEPTIONS_ALL
  NODE_API_SWALLOW_UNTHROWABLE_EXCEPTIONS)
target_compile_options(videobuf PRIVATE -Wall -Wextra -Werror)
target_link_options(videobuf PRIVATE -Wl,-z,nodelete)

if(SANITIZE)
  set(sanitizers -fsanitize=address,undefined,float-cast-overflow -fno-sanitize-recover=all)
  target_compile_options(videobuf PRIVATE ${sanitizers} -fno-omit-frame-pointer)
  target_compile_definitions(videobuf PRIVATE _GLIBCXX_ASSERTIONS)
  target_link_options(videobuf PRIVATE ${sanitizers})
endif()
