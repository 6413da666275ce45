#pragma once

#include <cstddef>
#include <cstdint>

namespace videobuf {

// memmove, for a target that has just been allocated and may be megabytes long.
void CopyToFresh(uint8_t* target, const uint8_t* source, size_t size);

// Makes large memory that may never have been touched cost fewer page faults.
void PreferHugePages(uint8_t* memory, size_t size);

}  // namespace videobuf
