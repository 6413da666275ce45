// Decodes a JPEG a number of times, by videobuf's decoder or by libjpeg-turbo.
// usage: decode-jpeg LIBRARY FILE rgb|grey|planes own|library TIMES
#include <fstream>
#include <iterator>

#include "jpeg/decoding.h"
#include "jpeg/turbo.h"

using namespace videobuf;
using namespace videobuf::jpeg;

int main(int count, char** values) {
  const std::vector<std::string> words(values, values + count);
  if (count != 6 || !Load(words[1]).empty()) return 1;
  std::ifstream stream(words[2], std::ios::binary);
  const std::vector<char> bytes{std::istreambuf_iterator<char>(stream), {}};
  const File file{reinterpret_cast<const uint8_t*>(bytes.data()), bytes.size()};
  DecodeRequest request{};
  if (!ReadHeader(file, request.header).empty()) return 1;
  request.layout = words[3] == "rgb"    ? Layout::kRgb
                   : words[3] == "grey" ? Layout::kGrey
                                        : request.header.layout;
  request.kernels = NeonKernels();
  const pixels::Memory result = pixels::Allocate(request.result_size());
  for (int turn = std::stoi(words[5]); turn > 0; turn--) {
    if (words[4] == "library") {
      if (!Decode(file, request.planes(), result.get()).empty()) return 1;
    } else {
      Decoding decoding(std::make_unique<FileCopy>(file), request, result.get());
      if (!decoding.Run().empty() || decoding.used_library()) return 1;
    }
  }
  return 0;
}
