// Writes the headers that a scan needs, and no others.
#pragma once

#include <vector>

#include "jpeg/scan.h"

namespace videobuf::jpeg {

// Appends the tables, the frame header and the scan header. The components are numbered from 1,
// which decoders take for Y, Cb and Cr.
void WriteHeaders(const Scan& scan, std::vector<uint8_t>& file);

}  // namespace videobuf::jpeg
