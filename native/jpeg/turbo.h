// libjpeg-turbo's TurboJPEG library, found at run time, so that the build does not need it.
#pragma once

#include <string>
#include <vector>

#include "jpeg/layout.h"
#include "jpeg/markers.h"

namespace videobuf::jpeg {

// Returns an error message, or an empty string. The first library that loads is never unloaded.
std::string Load(const std::string& file);
bool IsLoaded();

// Each of these returns the library's error message, or an empty string. Any thread may call them.
std::string ReadHeader(File jpeg, Header& header);
// The planes have the header's size, or a half, a quarter or an eighth of it, rounded up.
std::string Decode(File jpeg, const Planes& planes, uint8_t* memory);
std::string Encode(const Planes& planes, uint8_t* memory, int quality, std::vector<uint8_t>& jpeg);

}  // namespace videobuf::jpeg
