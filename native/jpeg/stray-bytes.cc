// Stray bytes look like coded data. The only way to tell where an interval really ends is to walk
// its Huffman codes, as section F.2.2 of ITU-T T.81 describes, which this does without decoding.
#include "jpeg/stray-bytes.h"

#include <algorithm>
#include <array>
#include <cstring>
#include <memory>

namespace videobuf::jpeg {
namespace {

constexpr uint8_t kMarker = 0xff;
enum Code : uint8_t { kSof0 = 0xc0, kSof1, kDht = 0xc4, kRst0 = 0xd0, kSos = 0xda, kDri = 0xdd };

constexpr size_t kCoefficients = 64;
constexpr size_t kMaxBlocks = 10;
// A block's 64 codes have at most 31 bits each, and eight bytes are loaded at once.
constexpr size_t kSlack = kMaxBlocks * kCoefficients * 4 + 32;

// How many bits of data, and how many coefficients of the block, one Huffman code and its value
// consume.
struct Step {
  uint8_t bits;
  uint8_t coefficients;
};

class Table {
 public:
  // Takes 16 counts and then the symbols. Returns whether they make a code.
  bool Define(bool is_ac, const uint8_t* counts) {
    *this = {};
    const uint8_t* symbol = counts + 16;
    uint32_t code = 0;
    for (uint32_t length = 1; length <= 16; length++) {
      const uint32_t span = 1U << (16 - length);
      for (size_t i = 0; i < counts[length - 1]; i++, symbol++, code += span) {
        if (code + span > 1U << 16) return false;
        const uint32_t size = *symbol & 15;
        const uint32_t zeros = *symbol >> 4;
        const bool ends_block = size == 0 && zeros != 15;
        const Step step{static_cast<uint8_t>(length + size),
                        static_cast<uint8_t>(!is_ac       ? 1
                                             : ends_block ? kCoefficients
                                                          : zeros + 1)};
        if (length <= kQuickBits) {
          std::fill_n(&quick_[code >> (16 - kQuickBits)], span >> (16 - kQuickBits), step);
        } else {
          long_.push_back({code, code + span, step});
        }
      }
    }
    return true;
  }

  // Looks up the code at the top of `bits`. A step of 0 bits means that there is no such code.
  Step Find(uint64_t bits) const {
    const Step step = quick_[bits >> (64 - kQuickBits)];
    return __builtin_expect(step.bits != 0, 1) ? step : FindLong(bits >> 48);
  }

 private:
  static constexpr uint32_t kQuickBits = 11;
  struct LongCode {
    uint32_t begin, end;
    Step step;
  };

  Step FindLong(uint32_t code) const {
    const auto found = std::partition_point(long_.begin(), long_.end(),
                                            [=](const LongCode& each) { return each.end <= code; });
    return found != long_.end() && found->begin <= code ? found->step : Step{};
  }

  std::array<Step, 1U << kQuickBits> quick_{};
  std::vector<LongCode> long_;
};

struct Component {
  uint8_t id;
  size_t across, down;
};

struct Block {
  const Table* dc;
  const Table* ac;
};

class Walk {
 public:
  explicit Walk(const std::vector<uint8_t>& jpeg) : jpeg_(jpeg) {}

  std::vector<uint8_t> Run() {
    for (size_t at = 2; at < jpeg_.size();) {
      const size_t marker = NextMarker(at);
      if (marker + 4 > jpeg_.size() || !HasLength(jpeg_[marker + 1])) break;
      const size_t end = marker + 2 + Word(&jpeg_[marker + 2]);
      if (end < marker + 4 || end > jpeg_.size()) break;
      Drop(at, marker);
      const uint8_t code = jpeg_[marker + 1];
      const uint8_t* body = jpeg_.data() + marker + 4;
      const size_t size = end - marker - 4;
      if (code == kSof0 || code == kSof1) ReadFrame(body, size);
      if (code == kDht && !ReadTables(body, size)) break;
      if (code == kDri && size >= 2) interval_ = Word(body);
      if (code == kSos) {
        is_broken_ = ReadScan(body, size) && !WalkScan(end);
        break;
      }
      at = end;
    }
    if (kept_ > 0)
      stripped_.insert(stripped_.end(), jpeg_.data() + kept_, jpeg_.data() + jpeg_.size());
    return std::move(stripped_);
  }

  bool is_broken() const { return is_broken_; }

 private:
  static size_t Word(const uint8_t* at) { return size_t{at[0]} << 8 | at[1]; }
  static bool HasLength(uint8_t code) { return code >= kSos || (code >= kSof0 && code < kRst0); }

  size_t NextFf(size_t from) const {
    const void* found = std::memchr(jpeg_.data() + from, kMarker, jpeg_.size() - from);
    return found == nullptr ? jpeg_.size() : static_cast<const uint8_t*>(found) - jpeg_.data();
  }

  size_t NextMarker(size_t from) const {
    for (size_t at = NextFf(from); at + 1 < jpeg_.size(); at = NextFf(at + 1)) {
      if (jpeg_[at + 1] >= kSof0 && jpeg_[at + 1] != kMarker) return at;
    }
    return jpeg_.size();
  }

  void Drop(size_t begin, size_t end) {
    if (begin >= end) return;
    stripped_.insert(stripped_.end(), jpeg_.data() + kept_, jpeg_.data() + begin);
    kept_ = end;
  }

  void ReadFrame(const uint8_t* body, size_t size) {
    components_.clear();
    if (size < 6 || size < 6 + size_t{3} * body[5]) return;
    height_ = Word(body + 1);
    width_ = Word(body + 3);
    for (size_t i = 0; i < body[5]; i++) {
      const size_t sampling = body[7 + 3 * i];
      components_.push_back({body[6 + 3 * i], sampling >> 4, sampling & 15});
    }
  }

  bool ReadTables(const uint8_t* body, size_t size) {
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

  // Returns whether this one scan holds the whole of a baseline picture.
  bool ReadScan(const uint8_t* body, size_t size) {
    const size_t count = components_.size();
    if (count == 0 || size < 1 + 2 * count || body[0] != count) return false;
    if (count == 1) components_[0].across = components_[0].down = 1;
    size_t unit_width = 8;
    size_t unit_height = 8;
    for (size_t i = 0; i < count; i++) {
      const auto& [id, across, down] = components_[i];
      const uint8_t tables = body[2 + 2 * i];
      if (body[1 + 2 * i] != id || (tables & 0xcc) != 0) return false;
      blocks_.insert(blocks_.end(), across * down,
                     {&tables_[tables >> 4], &tables_[4 + (tables & 3)]});
      unit_width = std::max(unit_width, 8 * across);
      unit_height = std::max(unit_height, 8 * down);
    }
    units_ = (width_ + unit_width - 1) / unit_width * ((height_ + unit_height - 1) / unit_height);
    return !blocks_.empty() && blocks_.size() <= kMaxBlocks;
  }

  // Stops where the data is damaged: what follows is then left for a decoder to make the best of.
  // Returns whether every block was there.
  bool WalkScan(size_t at) {
    bool is_whole = true;
    for (size_t left = units_, restarts = 0; left > 0; restarts++) {
      const size_t marker = NextMarker(at);
      if (marker == jpeg_.size()) return false;
      const size_t units = interval_ > 0 ? std::min(interval_, left) : left;
      left -= units;
      const uint8_t code = jpeg_[marker + 1];
      if (left > 0 && code != kRst0 + restarts % 8) return false;
      const size_t size = Unstuff(at, marker);
      const size_t used = WalkUnits(units, size);
      // In the file, each 0xff among these bytes is followed by a stuffed zero.
      if (used <= size)
        Drop(at + used + std::count(bits_.data(), bits_.data() + used, kMarker), marker);
      is_whole = is_whole && used <= size;
      at = marker + 2;
    }
    return is_whole;
  }

  // Copies entropy-coded data up to the next marker, without the stuffed zero after each 0xff.
  size_t Unstuff(size_t at, size_t end) {
    if (bits_.size() < end - at + kSlack) bits_.resize(end - at + kSlack);
    size_t size = 0;
    while (at < end) {
      const size_t next = NextFf(at);
      const bool stuffed = next < end && jpeg_[next + 1] == 0;
      const size_t run = next - at + (stuffed ? 1 : 0);
      std::memcpy(&bits_[size], &jpeg_[at], run);
      size += run;
      if (!stuffed) break;
      at = next + 2;
    }
    return size;
  }

  // The bytes that these MCUs take, or more than `size` if they are incomplete.
  size_t WalkUnits(size_t units, size_t size) const {
    const uint8_t* next = bits_.data();
    uint64_t bits = Load(next);
    size_t held = 56;
    next += 7;
    const auto used = [&] { return static_cast<size_t>(next - bits_.data()) - held / 8; };
    for (; units > 0 && used() <= size; units--) {
      for (const Block& block : blocks_) {
        const Table* table = block.dc;
        for (size_t done = 0; done < kCoefficients; table = block.ac) {
          // There are always 25 bits in hand, so the look-up need not wait for the refill.
          const Step step = table->Find(bits);
          if (step.bits == 0) return SIZE_MAX;
          bits |= Load(next) >> held;
          next += (63 - held) / 8;
          held |= 56;
          bits <<= step.bits;
          held -= step.bits;
          done += step.coefficients;
        }
      }
    }
    return used();
  }

  static uint64_t Load(const uint8_t* at) {
    uint64_t word = 0;
    std::memcpy(&word, at, sizeof word);
    return __BYTE_ORDER__ == __ORDER_BIG_ENDIAN__ ? word : __builtin_bswap64(word);
  }

  const std::vector<uint8_t>& jpeg_;
  std::vector<uint8_t> stripped_;
  // The start of the input that has not been copied to stripped_ yet.
  size_t kept_ = 0;
  bool is_broken_ = false;
  size_t width_ = 0;
  size_t height_ = 0;
  size_t interval_ = 0;
  size_t units_ = 0;
  std::vector<Component> components_;
  std::array<Table, 8> tables_;
  std::vector<Block> blocks_;
  std::vector<uint8_t> bits_;
};

}  // namespace

std::vector<uint8_t> WithoutStrayBytes(const std::vector<uint8_t>& jpeg) {
  return std::make_unique<Walk>(jpeg)->Run();
}

bool HasBrokenScan(const std::vector<uint8_t>& jpeg) {
  const auto walk = std::make_unique<Walk>(jpeg);
  walk->Run();
  return walk->is_broken();
}

}  // namespace videobuf::jpeg
