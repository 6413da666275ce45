// Stray bytes look like coded data. The only way to tell where an interval really ends is to follow
// its Huffman codes.
#include "jpeg/stray-bytes.h"

#include <algorithm>

#include "jpeg/entropy.h"

namespace videobuf::jpeg {
namespace {

// Adds the stray bytes of each undamaged interval to `strays`, and returns whether every block was
// there. What is damaged is left for a decoder to make the best of.
bool WalkScan(File file, const Scan& scan, std::vector<Span>& strays) {
  const CodedData data(file, scan);
  if (!data.has_tables()) return true;
  bool is_whole = true;
  size_t mcu = 0;
  for (const Interval& interval : data.intervals()) {
    const size_t count = std::min(scan.interval, scan.mcus() - mcu);
    EntropyDecoder decoder(data);
    if (decoder.Seek(mcu) && decoder.Skip(count)) {
      // In the file, each 0xff among these bytes is followed by a stuffed zero.
      const size_t stuffed = std::count(interval.data, interval.data + decoder.used(), kMarker);
      const size_t end = interval.in_file.begin + decoder.used() + stuffed;
      if (end < interval.in_file.end) strays.push_back({end, interval.in_file.end});
    } else {
      is_whole = false;
    }
    mcu += count;
  }
  return is_whole && mcu == scan.mcus();
}

}  // namespace

std::vector<uint8_t> WithoutStrayBytes(File file) {
  const Scan scan = ReadScan(file);
  std::vector<Span> strays = scan.gaps;
  if (scan.found) WalkScan(file, scan, strays);
  std::vector<uint8_t> stripped;
  if (strays.empty()) return stripped;
  stripped.reserve(file.size);
  size_t kept = 0;
  for (const auto [begin, end] : strays) {
    stripped.insert(stripped.end(), file.data + kept, file.data + begin);
    kept = end;
  }
  stripped.insert(stripped.end(), file.data + kept, file.data + file.size);
  return stripped;
}

bool HasBrokenScan(File file) {
  const Scan scan = ReadScan(file);
  std::vector<Span> strays;
  return scan.found && !WalkScan(file, scan, strays);
}

}  // namespace videobuf::jpeg
