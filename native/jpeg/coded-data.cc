#include "jpeg/coded-data.h"

namespace videobuf::jpeg {
namespace {

// Copies coded data to `to`, and advances that. Returns where it met a 0xff that is not data.
size_t Unstuff(File file, size_t at, uint8_t*& to) {
  for (;;) {
    const size_t next = file.NextFf(at);
    const bool is_stuffed = next + 1 < file.size && file.data[next + 1] == 0;
    const size_t run = next - at + (is_stuffed ? 1 : 0);
    std::memcpy(to, file.data + at, run);
    to += run;
    if (!is_stuffed) return next;
    at = next + 2;
  }
}

}  // namespace

CodedData::CodedData(File file, const Scan& scan)
    : scan_(scan), unstuffed_(file.size - scan.start + kSlack) {
  FindTables();
  if (has_tables()) FindIntervals(file);
}

void CodedData::FindTables() {
  for (size_t index = 0; index < scan_.components.size(); index++) {
    const Component& component = scan_.components[index];
    const auto dc = HuffmanTable::For(false, component.dc_table);
    const auto ac = HuffmanTable::For(true, component.ac_table);
    if (!dc || !ac) return blocks_.clear();
    tables_.insert(tables_.end(), {dc, ac});
    blocks_.insert(blocks_.end(), component.across * component.down, {dc.get(), ac.get(), index});
  }
}

void CodedData::FindIntervals(File file) {
  const size_t count = (scan_.mcus() + scan_.interval - 1) / scan_.interval;
  uint8_t* to = unstuffed_.data();
  for (size_t at = scan_.start; intervals_.size() < count;) {
    const uint8_t* data = to;
    const size_t marker = file.NextMarker(Unstuff(file, at, to));
    if (marker == file.size) break;
    const bool is_last = intervals_.size() + 1 == count;
    if (!is_last && file.data[marker + 1] != kRst0 + intervals_.size() % 8) break;
    intervals_.push_back({{at, marker}, data, static_cast<size_t>(to - data)});
    at = marker + 2;
  }
  std::memset(to, 0, kSlack);
}

}  // namespace videobuf::jpeg
