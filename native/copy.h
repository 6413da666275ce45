#pragma once

#include <cstddef>
#include <cstdint>

namespace videobuf {

// memmove, for a target that has just been allocated and may be megabytes long.
void CopyToFresh(uint8_t* target, const uint8_t* source, size_t size);

// Makes large memory that may never have been touched cost fewer page faults.
void PreferHugePages(uint8_t* memory, size_t size);

// Has the allocator keep freed memory of a picture's size for the next picture.
void KeepFreedFramesMapped();

// The same for pictures of this size, if they are so large that the function above would keep too
// few.
void KeepFreedPicturesMapped(size_t size);

}  // namespace videobuf
