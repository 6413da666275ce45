// The markers that divide a JPEG, as Annex B of ITU-T T.81 describes.
#pragma once

#include <cstddef>
#include <cstdint>
#include <cstring>

namespace videobuf::jpeg {

constexpr uint8_t kMarker = 0xff;

enum MarkerCode : uint8_t {
  kSof0 = 0xc0,
  kSof1 = 0xc1,
  kDht = 0xc4,
  kRst0 = 0xd0,
  kEoi = 0xd9,
  kSos = 0xda,
  kDqt = 0xdb,
  kDri = 0xdd
};

// From one index up to, but without, another.
struct Span {
  size_t begin;
  size_t end;

  size_t size() const { return end - begin; }
};

// A JPEG in memory that belongs to the caller.
struct File {
  const uint8_t* data;
  size_t size;

  // Both of these return `size` if there is none.
  size_t NextFf(size_t from) const {
    const void* found = from < size ? std::memchr(data + from, kMarker, size - from) : nullptr;
    return found == nullptr ? size : static_cast<const uint8_t*>(found) - data;
  }

  // It steps over fill bytes, and over codes that no marker has, which are stray bytes.
  size_t NextMarker(size_t from) const {
    for (size_t at = NextFf(from); at + 1 < size; at = NextFf(at + 1)) {
      if (data[at + 1] >= kSof0 && data[at + 1] != kMarker) return at;
    }
    return size;
  }
};

}  // namespace videobuf::jpeg
