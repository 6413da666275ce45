#include "jpeg/huffman.h"

#include <algorithm>
#include <mutex>
#include <numeric>

namespace videobuf::jpeg {
namespace {

constexpr size_t kCachedTables = 16;

// `code` is at the bottom of its word. A value whose first bit is 0 is negative.
Symbol SymbolOf(bool is_ac, uint32_t code, uint32_t length, uint8_t run_and_size, bool negative) {
  const uint32_t size = run_and_size & 15;
  const uint32_t zeros = run_and_size >> 4;
  const bool ends_block = is_ac && size == 0 && zeros != 15;
  return {static_cast<uint8_t>(length + size),
          static_cast<uint8_t>(ends_block ? kEndOfBlock : zeros + 1),
          static_cast<uint16_t>(0 - (code << size) - (negative ? (1U << size) - 1 : 0))};
}

// The standard's AC tables list their frequent symbols first, then all others in ascending order.
using AcDefinition = std::array<uint8_t, HuffmanTable::kCounts + 162>;
constexpr AcDefinition WithOtherSymbols(AcDefinition definition, size_t frequent) {
  const size_t listed = HuffmanTable::kCounts + frequent;
  size_t next = listed;
  for (size_t index = 0; index < 160; index++) {
    const auto symbol = static_cast<uint8_t>(index / 10 * 16 + index % 10 + 1);
    bool is_listed = false;
    for (size_t at = HuffmanTable::kCounts; at < listed; at++)
      is_listed = is_listed || definition[at] == symbol;
    if (!is_listed) definition[next++] = symbol;
  }
  return definition;
}

constexpr std::array<std::array<uint8_t, HuffmanTable::kCounts + 12>, 2> kStandardDc{
    {{0, 1, 5, 1, 1, 1, 1, 1, 1, 0, 0, 0, 0, 0, 0, 0, 0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11},
     {0, 3, 1, 1, 1, 1, 1, 1, 1, 1, 1, 0, 0, 0, 0, 0, 0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11}}};

constexpr std::array<AcDefinition, 2> kStandardAc{
    WithOtherSymbols(
        {0,    2,    1,    3,    3,    2,    4,    3,    5,    5,    4,    4,    0,    0,
         1,    125,  0x01, 0x02, 0x03, 0x00, 0x04, 0x11, 0x05, 0x12, 0x21, 0x31, 0x41, 0x06,
         0x13, 0x51, 0x61, 0x07, 0x22, 0x71, 0x14, 0x32, 0x81, 0x91, 0xa1, 0x08, 0x23, 0x42,
         0xb1, 0xc1, 0x15, 0x52, 0xd1, 0xf0, 0x24, 0x33, 0x62, 0x72, 0x82},
        37),
    WithOtherSymbols(
        {0,    2,    1,    2,    4,    4,    3,    4,    7,    5,    4,    4,    0,    1,    2,
         119,  0x00, 0x01, 0x02, 0x03, 0x11, 0x04, 0x05, 0x21, 0x31, 0x06, 0x12, 0x41, 0x51, 0x07,
         0x61, 0x71, 0x13, 0x22, 0x32, 0x81, 0x08, 0x14, 0x42, 0x91, 0xa1, 0xb1, 0xc1, 0x09, 0x23,
         0x33, 0x52, 0xf0, 0x15, 0x62, 0x72, 0xd1, 0x0a, 0x16, 0x24, 0x34, 0xe1, 0x25, 0xf1},
        43)};

}  // namespace

// The symbols that so few bits decide that they can be part of a pair or a run.
class HuffmanTable::Prefixes {
 public:
  // `prefix` is the code and then the sign, which means nothing unless the symbol has a value.
  void Add(uint32_t prefix, uint32_t length, Symbol symbol) {
    const uint32_t needed = std::min<uint32_t>(length + 1, symbol.bits);
    if (needed > kBits) return;
    const size_t span = size_t{1} << (kBits - length);
    std::fill_n(&entries_[prefix * span], span, Entry{symbol, needed});
  }

  // The symbol that the first `known` bits make, whatever follows them.
  Symbol Find(uint64_t bits, uint32_t known) const {
    const Entry& entry = entries_[bits >> (63 - kBits)];
    return entry.needed <= known ? entry.symbol : Symbol{};
  }

 private:
  static constexpr uint32_t kBits = std::max(kPairBits, kRunBits);
  struct Entry {
    Symbol symbol;
    uint32_t needed;
  };

  std::array<Entry, 2U << kBits> entries_{};
};

const uint8_t* HuffmanTable::StandardDefinition(bool is_ac, size_t number) {
  return is_ac ? kStandardAc.at(number).data() : kStandardDc.at(number).data();
}

size_t HuffmanTable::DefinitionSize(const uint8_t* definition) {
  return std::accumulate(definition, definition + kCounts, kCounts);
}

std::shared_ptr<const HuffmanTable> HuffmanTable::For(bool is_ac, const uint8_t* definition) {
  struct Cache {
    std::mutex mutex;
    // The most recently used comes first.
    std::array<std::shared_ptr<const HuffmanTable>, kCachedTables> tables;
  };
  // It is never destroyed, since the pool's threads may outlive the statics.
  static auto* const cache = new Cache;
  auto& tables = cache->tables;
  const uint8_t* end = definition + DefinitionSize(definition);
  {
    const std::lock_guard<std::mutex> lock(cache->mutex);
    auto* found = std::find_if(tables.begin(), tables.end(), [&](const auto& table) {
      return table && table->is_ac_ == is_ac &&
             std::equal(definition, end, table->definition_.begin(), table->definition_.end());
    });
    if (found != tables.end()) {
      std::rotate(tables.begin(), found, found + 1);
      return tables.front();
    }
  }
  auto table = std::make_shared<HuffmanTable>();
  if (!table->Define(is_ac, definition)) return nullptr;
  const std::lock_guard<std::mutex> lock(cache->mutex);
  std::rotate(tables.begin(), tables.end() - 1, tables.end());
  return tables.front() = std::move(table);
}

bool HuffmanTable::Define(bool is_ac, const uint8_t* definition) {
  is_ac_ = is_ac;
  definition_.assign(definition, definition + DefinitionSize(definition));
  const uint8_t* next = definition + kCounts;
  const auto prefixes = is_ac ? std::make_unique<Prefixes>() : nullptr;
  uint32_t code = 0;
  for (uint32_t length = 1; length <= kCounts; length++, code *= 2) {
    if (length == kShortBits) long_start_ = code << (kLongBits - length);
    for (size_t count = definition[length - 1]; count > 0; count--, next++, code++) {
      // No code may be all ones, which is what fills the last byte of an interval.
      if (code + 1 >= 1U << length || (!is_ac && *next > 15)) return false;
      for (const uint32_t sign : {0U, 1U}) {
        const Symbol symbol = SymbolOf(is_ac, code, length, *next, sign == 0);
        if (is_ac) prefixes->Add(2 * code + sign, length, symbol);
        if (length < kShortBits) {
          const size_t span = size_t{1} << (kShortBits - length - 1);
          std::fill_n(&short_[(2 * code + sign) * span], span, symbol);
        } else {
          long_.insert(long_.end(), size_t{1} << (kLongBits - length - 1), symbol);
        }
      }
    }
  }
  if (is_ac) {
    FillPairs(*prefixes);
    FillRuns(*prefixes);
  }
  return true;
}

void HuffmanTable::FillPairs(const Prefixes& prefixes) {
  for (size_t index = 0; index < pairs_.size(); index++) {
    const uint64_t bits = uint64_t{index} << (64 - kPairBits);
    const Symbol first = prefixes.Find(bits, kPairBits);
    const bool may_lead =
        first.bits > 0 && first.bits < kPairBits && first.coefficients != kEndOfBlock;
    const Symbol second =
        may_lead ? prefixes.Find(bits << first.bits, kPairBits - first.bits) : Symbol{};
    if (second.bits == 0) {
      pairs_[index] = {first.bits, 0, static_cast<uint16_t>(first.coefficients * kBatchBlocks), 0,
                       first.bias};
      continue;
    }
    const uint64_t taken = bits >> (64 - first.bits);
    pairs_[index] = {
        static_cast<uint8_t>(first.bits + second.bits),
        static_cast<uint8_t>((first.coefficients - 1) * kBatchBlocks),
        static_cast<uint16_t>((first.coefficients + second.coefficients) * kBatchBlocks),
        static_cast<int16_t>(taken + first.bias),
        static_cast<uint16_t>(second.bias - (taken << second.bits))};
  }
}

void HuffmanTable::FillRuns(const Prefixes& prefixes) {
  for (size_t index = 0; index < runs_.size(); index++) {
    const uint64_t bits = uint64_t{index} << (64 - kRunBits);
    SymbolRun& run = runs_[index];
    while (run.bits < kRunBits && run.coefficients <= kMaxLead) {
      const Symbol next = prefixes.Find(bits << run.bits, kRunBits - run.bits);
      if (next.bits == 0) break;
      run.bits += next.bits;
      run.coefficients += next.coefficients;
    }
  }
}

}  // namespace videobuf::jpeg
