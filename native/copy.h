#pragma once

#include <cstddef>
#include <cstdint>

namespace videobuf {

// memmove, for a target that has just been allocated and may be megabytes long.
void CopyToFresh(uint8_t* target, const uint8_t* source, size_t size);

// For large memory that is about to be written whole, and may never have been touched. The kernel
// maps its pages in one call for half of what a fault on each would cost.
void FaultIn(uint8_t* memory, size_t size);

}  // namespace videobuf
