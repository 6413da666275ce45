// Draws on a sequential JPEG of grey or YCbCr. Only the blocks that change are transformed, and the
// rest of the coded data is carried over. It needs no library.
#pragma once

#include <vector>

#include "jpeg/layer.h"

namespace videobuf::jpeg {

enum class EditResult : uint8_t {
  kEdited,
  // Its Huffman tables lacked a code, so every block has the standard ones. None has lost anything.
  kRecoded,
  // Lost or repeated data moves the rest of a picture, perhaps from under a mask. So with a mask
  // all the data is checked, and without one only what has to be read.
  kDamaged,
  kUnsupported
};

// Appends all that follows the start marker and any application segments, which the caller writes.
EditResult Edit(File jpeg, const std::vector<Layer>& layers, std::vector<uint8_t>& file);

}  // namespace videobuf::jpeg
