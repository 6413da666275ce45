// Stray bytes look like coded data. The only way to tell where an interval really ends is to walk
// its Huffman codes, which this does without decoding.
#include "jpeg/stray-bytes.h"

#include <algorithm>
#include <memory>

#include "jpeg/scan.h"

namespace videobuf::jpeg {
namespace {

bool PassBlock(BitReader& reader, const Component& component) {
  const Table* table = component.dc;
  for (size_t done = 0; done < kCoefficients; table = component.ac) {
    const Step step = reader.Find(*table);
    if (step.bits == 0) return false;
    reader.Refill();
    reader.Take(step);
    done += step.coefficients;
  }
  return true;
}

// The bytes that the interval's units take; more than it has if they are not all there.
size_t BytesUsed(const Scan& scan, const Interval& interval) {
  BitReader reader(interval.data);
  for (size_t unit = 0; unit < interval.units && reader.used() <= interval.size; unit++) {
    for (const Component& component : scan.components()) {
      for (size_t block = 0; block < component.across * component.down; block++) {
        if (!PassBlock(reader, component)) return SIZE_MAX;
      }
    }
  }
  return reader.used();
}

}  // namespace

std::vector<uint8_t> WithoutStrayBytes(const std::vector<uint8_t>& jpeg) {
  std::vector<uint8_t> tidy;
  // Where the part that has yet to go to `tidy` starts.
  size_t kept = 0;
  const auto drop = [&](Stretch stray) {
    if (stray.begin >= stray.end) return;
    tidy.insert(tidy.end(), jpeg.data() + kept, jpeg.data() + stray.begin);
    kept = stray.end;
  };
  const auto scan = std::make_unique<Scan>(jpeg);
  for (const Stretch gap : scan->gaps()) drop(gap);
  // It stops where the data is damaged: what follows is left for a decoder to make the best of.
  while (const auto interval = scan->NextInterval()) {
    const size_t used = BytesUsed(*scan, *interval);
    if (used > interval->size) continue;
    // Each 0xff among them has a zero after it in the file.
    const size_t zeros = std::count(interval->data, interval->data + used, 0xff);
    drop({interval->coded.begin + used + zeros, interval->coded.end});
  }
  if (kept > 0) tidy.insert(tidy.end(), jpeg.data() + kept, jpeg.data() + jpeg.size());
  return tidy;
}

}  // namespace videobuf::jpeg
