#include "jpeg/scan.h"

#include <algorithm>

namespace videobuf::jpeg {
namespace {

constexpr size_t kTableSlots = 4;

size_t Word(const uint8_t* at) { return size_t{at[0]} << 8 | at[1]; }
bool HasLength(uint8_t code) { return code >= kSos || (code >= kSof0 && code < kRst0); }

class HeaderReader {
 public:
  HeaderReader() {
    for (size_t number = 0; number < 2; number++) {
      dc_tables_[number] = HuffmanTable::StandardDefinition(false, number);
      ac_tables_[number] = HuffmanTable::StandardDefinition(true, number);
    }
  }

  Scan Read(File file) && {
    for (size_t at = 2;;) {
      const size_t marker = file.NextMarker(at);
      if (marker + 4 > file.size || !HasLength(file.data[marker + 1])) break;
      const size_t end = marker + 2 + Word(file.data + marker + 2);
      if (end < marker + 4 || end > file.size) break;
      if (marker > at) scan_.gaps.push_back({at, marker});
      at = end;
      const uint8_t code = file.data[marker + 1];
      const uint8_t* body = file.data + marker + 4;
      const size_t size = end - marker - 4;
      if (code == kSof0 || code == kSof1) ReadFrameHeader(body, size);
      if (code == kDht && !ReadHuffmanTables(body, size)) break;
      if (code == kDqt) ReadQuantisationTables(body, size);
      if (code == kDri && size >= 2) scan_.interval = Word(body);
      if (code == kSos) {
        scan_.found = ReadScanHeader(body, size);
        scan_.start = end;
        break;
      }
    }
    return std::move(scan_);
  }

 private:
  void ReadFrameHeader(const uint8_t* body, size_t size) {
    scan_.components.clear();
    if (size < 6 || body[5] > kMaxComponents || size < 6 + size_t{3} * body[5]) return;
    scan_.precision = body[0];
    scan_.height = Word(body + 1);
    scan_.width = Word(body + 3);
    for (size_t index = 0; index < body[5]; index++) {
      const uint8_t* entry = body + 6 + 3 * index;
      scan_.components.push_back({entry[0], size_t{entry[1]} >> 4, entry[1] & 15U, {}, {}, {}});
      quantisation_slots_[index] = entry[2];
    }
  }

  bool ReadHuffmanTables(const uint8_t* body, size_t size) {
    while (size > 0) {
      if (size <= HuffmanTable::kCounts || (body[0] & 0xec) != 0) return false;
      const size_t length = 1 + HuffmanTable::DefinitionSize(body + 1);
      if (length > size) return false;
      ((body[0] & 0x10) != 0 ? ac_tables_ : dc_tables_)[body[0] & 3] = body + 1;
      body += length;
      size -= length;
    }
    return true;
  }

  void ReadQuantisationTables(const uint8_t* body, size_t size) {
    while (size > 0) {
      const bool in_words = body[0] >> 4 != 0;
      const size_t length = 1 + kCoefficients * (in_words ? 2 : 1);
      const size_t slot = body[0] & 15;
      if (length > size || slot >= kTableSlots) return;
      for (size_t index = 0; index < kCoefficients; index++)
        quantisation_[slot][index] = in_words ? Word(body + 1 + 2 * index) : body[1 + index];
      body += length;
      size -= length;
    }
  }

  // Returns whether this one scan holds the whole picture.
  bool ReadScanHeader(const uint8_t* body, size_t size) {
    const size_t count = scan_.components.size();
    if (count == 0 || size < 1 + 2 * count || body[0] != count) return false;
    // A component that is alone is not interleaved, whatever its sampling factors say.
    if (count == 1) scan_.components[0].across = scan_.components[0].down = 1;
    size_t mcu_width = kBlockSide;
    size_t mcu_height = kBlockSide;
    size_t blocks = 0;
    for (size_t index = 0; index < count; index++) {
      Component& component = scan_.components[index];
      const uint8_t slots = body[2 + 2 * index];
      if (body[1 + 2 * index] != component.id || (slots & 0xcc) != 0) return false;
      component.dc_table = dc_tables_[slots >> 4];
      component.ac_table = ac_tables_[slots & 3];
      if (component.dc_table == nullptr || component.ac_table == nullptr) return false;
      if (component.across == 0 || component.down == 0) return false;
      if (quantisation_slots_[index] < kTableSlots)
        component.quantisation = quantisation_[quantisation_slots_[index]];
      blocks += component.across * component.down;
      mcu_width = std::max(mcu_width, kBlockSide * component.across);
      mcu_height = std::max(mcu_height, kBlockSide * component.down);
    }
    scan_.mcus_across = (scan_.width + mcu_width - 1) / mcu_width;
    scan_.mcus_down = (scan_.height + mcu_height - 1) / mcu_height;
    if (scan_.interval == 0) scan_.interval = scan_.mcus();
    return blocks <= kMaxMcuBlocks && scan_.mcus() > 0;
  }

  Scan scan_;
  std::array<size_t, kMaxComponents> quantisation_slots_{};
  std::array<QuantisationTable, kTableSlots> quantisation_{};
  std::array<const uint8_t*, kTableSlots> dc_tables_{};
  std::array<const uint8_t*, kTableSlots> ac_tables_{};
};

}  // namespace

Scan ReadScan(File file) { return HeaderReader().Read(file); }

}  // namespace videobuf::jpeg
