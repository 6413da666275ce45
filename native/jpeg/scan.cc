#include "jpeg/scan.h"

#include <algorithm>

namespace videobuf::jpeg {
namespace {

constexpr uint8_t kMarker = 0xff;
enum Code : uint8_t {
  kSof0 = 0xc0,
  kSof1 = 0xc1,
  kDht = 0xc4,
  kRst0 = 0xd0,
  kSos = 0xda,
  kDqt = 0xdb,
  kDri = 0xdd
};

constexpr size_t kMostBlocks = 10;
constexpr size_t kSlack = kMostBlocks * BitReader::kMostBytesOfBlock + BitReader::kReadAhead;

size_t Word(const uint8_t* at) { return size_t{at[0]} << 8 | at[1]; }
bool HasLength(uint8_t code) { return code >= kSos || (code >= kSof0 && code < kRst0); }

// `code` is at the bottom of its word. A value whose first bit is 0 is negative.
Step StepOf(bool is_ac, uint32_t code, uint32_t length, uint8_t symbol, bool negative) {
  const uint32_t size = symbol & 15;
  const uint32_t zeros = symbol >> 4;
  // Samples of 8 bits need 11 at most.
  if (size > 12) return {};
  const bool ends_block = is_ac && size == 0 && zeros != 15;
  return {static_cast<uint8_t>(length + size),
          static_cast<uint8_t>(ends_block ? kEndOfBlock : zeros + 1),
          static_cast<uint16_t>(-(code << size) - (negative ? (1U << size) - 1 : 0))};
}

}  // namespace

bool Table::Define(bool is_ac, const uint8_t* counts) {
  *this = {};
  const uint8_t* symbol = counts + 16;
  uint32_t code = 0;
  for (uint32_t length = 1; length <= 16; length++, code *= 2) {
    if (length == kShortBits) long_start_ = code << (kLongBits - length);
    for (size_t i = 0; i < counts[length - 1]; i++, symbol++, code++) {
      // No code may be all ones, which is what fills the last byte of an interval.
      if (code + 1 >= 1U << length || (!is_ac && *symbol > 15)) return false;
      for (const uint32_t sign : {0U, 1U}) {
        const Step step = StepOf(is_ac, code, length, *symbol, sign == 0);
        if (length < kShortBits) {
          const uint32_t span = 1U << (kShortBits - length - 1);
          std::fill_n(&short_[size_t{2 * code + sign} * span], span, step);
        } else {
          long_.insert(long_.end(), size_t{1} << (kLongBits - length - 1), step);
        }
      }
    }
  }
  return true;
}

Scan::Scan(const std::vector<uint8_t>& jpeg) : jpeg_(jpeg) {
  while (at_ < jpeg_.size()) {
    const size_t marker = NextMarker(at_);
    if (marker + 4 > jpeg_.size() || !HasLength(jpeg_[marker + 1])) return;
    const size_t end = marker + 2 + Word(&jpeg_[marker + 2]);
    if (end < marker + 4 || end > jpeg_.size()) return;
    if (marker > at_) gaps_.push_back({at_, marker});
    at_ = end;
    const uint8_t code = jpeg_[marker + 1];
    const uint8_t* body = jpeg_.data() + marker + 4;
    const size_t size = end - marker - 4;
    if (code == kSof0 || code == kSof1) ReadFrame(body, size);
    if (code == kDht && !ReadTables(body, size)) return;
    if (code == kDqt) ReadQuantisers(body, size);
    if (code == kDri && size >= 2) interval_ = Word(body);
    if (code == kSos) {
      found_ = ReadScan(body, size);
      if (found_) units_left_ = units_across_ * units_down_;
      return;
    }
  }
}

std::optional<Interval> Scan::NextInterval() {
  if (units_left_ == 0) return {};
  const Stretch coded{at_, NextMarker(at_)};
  if (coded.end == jpeg_.size()) return {};
  const size_t units = interval_ > 0 ? std::min(interval_, units_left_) : units_left_;
  if (units < units_left_ && jpeg_[coded.end + 1] != kRst0 + restarts_ % 8) return {};
  units_left_ -= units;
  restarts_++;
  at_ = coded.end + 2;
  const size_t size = Unstuff(coded);
  return Interval{units, coded, unstuffed_.data(), size};
}

size_t Scan::NextFf(size_t from) const {
  const void* found = std::memchr(jpeg_.data() + from, kMarker, jpeg_.size() - from);
  return found == nullptr ? jpeg_.size() : static_cast<const uint8_t*>(found) - jpeg_.data();
}

size_t Scan::NextMarker(size_t from) const {
  for (size_t at = NextFf(from); at + 1 < jpeg_.size(); at = NextFf(at + 1)) {
    if (jpeg_[at + 1] >= kSof0 && jpeg_[at + 1] != kMarker) return at;
  }
  return jpeg_.size();
}

// Copies coded data up to the first byte that cannot be, and gives how many bytes that made.
size_t Scan::Unstuff(Stretch coded) {
  auto [at, end] = coded;
  if (unstuffed_.size() < end - at + kSlack) unstuffed_.resize(end - at + kSlack);
  size_t size = 0;
  while (at < end) {
    const size_t next = NextFf(at);
    const bool stuffed = next < end && jpeg_[next + 1] == 0;
    const size_t run = next - at + (stuffed ? 1 : 0);
    std::memcpy(&unstuffed_[size], &jpeg_[at], run);
    size += run;
    if (!stuffed) break;
    at = next + 2;
  }
  return size;
}

void Scan::ReadFrame(const uint8_t* body, size_t size) {
  components_.clear();
  quantiser_names_.clear();
  if (size < 6 || size < 6 + size_t{3} * body[5] || body[0] != 8) return;
  height_ = Word(body + 1);
  width_ = Word(body + 3);
  for (size_t i = 0; i < body[5]; i++) {
    const size_t sampling = body[7 + 3 * i];
    components_.push_back({body[6 + 3 * i], sampling >> 4, sampling & 15, {}, {}, {}});
    quantiser_names_.push_back(body[8 + 3 * i]);
  }
}

bool Scan::ReadTables(const uint8_t* body, size_t size) {
  while (size > 0) {
    size_t length = 17;
    for (size_t i = 1; i <= 16 && size >= 17; i++) length += body[i];
    if (length > size || (body[0] & 0xec) != 0) return false;
    const bool is_ac = (body[0] & 0x10) != 0;
    if (!tables_[(is_ac ? 4 : 0) + (body[0] & 3)].Define(is_ac, body + 1)) return false;
    body += length;
    size -= length;
  }
  return true;
}

void Scan::ReadQuantisers(const uint8_t* body, size_t size) {
  while (size > 0) {
    const bool in_words = body[0] >> 4 != 0;
    const size_t length = 1 + kCoefficients * (in_words ? 2 : 1);
    const size_t name = body[0] & 15;
    if (length > size || name >= quantisers_.size()) return;
    Quantisers& table = quantisers_[name].emplace();
    for (size_t i = 0; i < kCoefficients; i++)
      table[i] = in_words ? Word(body + 1 + 2 * i) : body[1 + i];
    body += length;
    size -= length;
  }
}

bool Scan::ReadScan(const uint8_t* body, size_t size) {
  const size_t count = components_.size();
  if (count == 0 || size < 1 + 2 * count || body[0] != count) return false;
  if (count == 1) components_[0].across = components_[0].down = 1;
  size_t unit_width = 8;
  size_t unit_height = 8;
  size_t blocks = 0;
  for (size_t i = 0; i < count; i++) {
    Component& component = components_[i];
    const uint8_t tables = body[2 + 2 * i];
    if (body[1 + 2 * i] != component.id || (tables & 0xcc) != 0) return false;
    component.dc = &tables_[tables >> 4];
    component.ac = &tables_[4 + (tables & 3)];
    if (quantiser_names_[i] < quantisers_.size()) {
      const auto& table = quantisers_[quantiser_names_[i]];
      if (table) component.quantisers = &*table;
    }
    blocks += component.across * component.down;
    unit_width = std::max(unit_width, 8 * component.across);
    unit_height = std::max(unit_height, 8 * component.down);
  }
  units_across_ = (width_ + unit_width - 1) / unit_width;
  units_down_ = (height_ + unit_height - 1) / unit_height;
  return blocks > 0 && blocks <= kMostBlocks;
}

}  // namespace videobuf::jpeg
