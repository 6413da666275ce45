#include "jpeg/headers.h"

#include <algorithm>

namespace videobuf::jpeg {
namespace {

using Payload = std::vector<uint8_t>;

void AddBytes(Payload& to, std::initializer_list<size_t> bytes) {
  for (const size_t byte : bytes) to.push_back(static_cast<uint8_t>(byte));
}

void AddSegment(std::vector<uint8_t>& file, MarkerCode code, const Payload& payload) {
  const size_t length = payload.size() + 2;
  AddBytes(file, {kMarker, code, length >> 8, length});
  file.insert(file.end(), payload.begin(), payload.end());
}

// Tables of one kind, each written once however many components have it.
class TableSlots {
 public:
  TableSlots(std::vector<uint8_t>& file, MarkerCode code) : file_(file), code_(code) {}

  // The table's first byte gets the number of its slot.
  size_t SlotOf(Payload table) {
    const size_t slot = std::find(tables_.begin(), tables_.end(), table) - tables_.begin();
    if (slot < tables_.size()) return slot;
    tables_.push_back(table);
    table[0] |= slot;
    AddSegment(file_, code_, table);
    return slot;
  }

 private:
  std::vector<uint8_t>& file_;
  MarkerCode code_;
  std::vector<Payload> tables_;
};

Payload QuantisationPayload(const QuantisationTable& table) {
  const bool in_words = *std::max_element(table.begin(), table.end()) > UINT8_MAX;
  Payload payload{static_cast<uint8_t>(in_words ? 0x10 : 0)};
  for (const size_t entry : table) {
    if (in_words) AddBytes(payload, {entry >> 8});
    AddBytes(payload, {entry});
  }
  return payload;
}

Payload HuffmanPayload(bool is_ac, const uint8_t* definition) {
  Payload payload(1 + HuffmanTable::DefinitionSize(definition), is_ac ? 0x10 : 0);
  std::copy_n(definition, payload.size() - 1, &payload[1]);
  return payload;
}

}  // namespace

void WriteHeaders(const Scan& scan, std::vector<uint8_t>& file) {
  std::vector<uint8_t> huffman_segments;
  TableSlots quantisation(file, kDqt);
  TableSlots dc(huffman_segments, kDht);
  TableSlots ac(huffman_segments, kDht);
  const size_t count = scan.components.size();
  Payload frame;
  Payload header;
  AddBytes(frame, {8, scan.height >> 8, scan.height, scan.width >> 8, scan.width, count});
  AddBytes(header, {count});
  bool is_baseline = true;
  for (size_t index = 0; index < count; index++) {
    const Component& component = scan.components[index];
    const Payload steps = QuantisationPayload(component.quantisation);
    const size_t dc_slot = dc.SlotOf(HuffmanPayload(false, component.dc_table));
    const size_t ac_slot = ac.SlotOf(HuffmanPayload(true, component.ac_table));
    is_baseline = is_baseline && steps[0] == 0 && dc_slot < 2 && ac_slot < 2;
    AddBytes(frame,
             {index + 1, component.across << 4 | component.down, quantisation.SlotOf(steps)});
    AddBytes(header, {index + 1, dc_slot << 4 | ac_slot});
  }
  AddBytes(header, {0, kCoefficients - 1, 0});
  AddSegment(file, is_baseline ? kSof0 : kSof1, frame);
  file.insert(file.end(), huffman_segments.begin(), huffman_segments.end());
  if (scan.interval < scan.mcus()) {
    Payload interval;
    AddBytes(interval, {scan.interval >> 8, scan.interval});
    AddSegment(file, kDri, interval);
  }
  AddSegment(file, kSos, header);
}

}  // namespace videobuf::jpeg
