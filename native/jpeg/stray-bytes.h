#pragma once

#include <cstdint>
#include <vector>

#include "jpeg/markers.h"

namespace videobuf::jpeg {

// The JPEG without the bytes that a decoder would step over with a warning: those between segments
// and, in a baseline scan, those before a marker. Returns nothing if there are none.
std::vector<uint8_t> WithoutStrayBytes(File file);

// Whether a baseline scan's Huffman codes end before all its blocks are complete.
bool HasBrokenScan(File file);

}  // namespace videobuf::jpeg
