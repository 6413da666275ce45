// A quicker way to libjpeg-turbo's own result, for the JPEGs that webcams send: undamaged and
// sequential, in grey, 4:4:4, 4:2:2 or 4:2:0. That library spends most of its time on Huffman
// codes, however small the result. It needs AVX2.
#pragma once

#include "jpeg/turbo.h"

namespace videobuf::jpeg {

// Takes what `Decode` takes, with the header that the library read. It gives false for any other
// JPEG, perhaps after writing part of the picture, and the library is then the judge of that one.
bool DecodeByShortcut(const std::vector<uint8_t>& jpeg, const Header& header, size_t halvings,
                      const Planes& planes, uint8_t* memory);

}  // namespace videobuf::jpeg
