// Look-up tables for the Huffman codes of a sequential JPEG: section F.2.2 of ITU-T T.81.
//
// Each look-up has to wait for the one before, so the tables do as much as they can in one: the
// index includes the first bit of the value, which is its sign, and may cover several codes.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <vector>

namespace videobuf::jpeg {

constexpr size_t kCoefficients = 64;
// Blocks are decoded side by side, so a block's coefficients are this far apart. See `BlockBatch`.
constexpr size_t kBatchBlocks = 16;
// The coefficients that the end-of-block code counts for: more than a run of zeros can reach.
constexpr size_t kEndOfBlock = kCoefficients + 16;
// The most coefficients that the codes of one look-up cover, not counting the last code.
constexpr size_t kMaxLead = 16;

// One code and the value that follows it. With no bits, it stands for a code that was not found.
struct Symbol {
  uint8_t bits;
  uint8_t coefficients;
  // Added to all of those bits, it leaves the value, with its sign.
  uint16_t bias;
};

// Two AC symbols. If only one fits the index, it is the second, and the first is an empty one.
struct SymbolPair {
  uint8_t bits;
  // The zeros before the first value, and the coefficients of both symbols, times kBatchBlocks.
  uint8_t first_offset;
  uint16_t advance;
  int16_t first_value;
  uint16_t bias;
};

// As many AC symbols as fit the index, for a block whose values are not needed.
struct SymbolRun {
  uint8_t bits;
  uint8_t coefficients;
};

// Each look-up takes the next bits of the data, at the top of a word.
class HuffmanTable {
 public:
  static constexpr size_t kCounts = 16;

  // A definition is the number of codes of each length, and then their symbols. It gives null if
  // those make no code. The latest tables are kept, since every frame of a camera has the same.
  static std::shared_ptr<const HuffmanTable> For(bool is_ac, const uint8_t* definition);
  static size_t DefinitionSize(const uint8_t* definition);

  // Table 0 or 1 of Annex K, which Motion JPEG leaves out.
  static const uint8_t* StandardDefinition(bool is_ac, size_t number);

  // These three find only codes that are shorter than their index. The last two are for AC tables.
  Symbol FindShort(uint64_t bits) const { return short_[bits >> (64 - kShortBits)]; }
  const SymbolPair& FindPair(uint64_t bits) const { return pairs_[bits >> (64 - kPairBits)]; }
  const SymbolRun& FindRun(uint64_t bits) const { return runs_[bits >> (64 - kRunBits)]; }

  // Takes 17 bits.
  Symbol Find(uint64_t bits) const {
    const Symbol symbol = FindShort(bits);
    if (symbol.bits != 0) return symbol;
    const size_t index = (bits >> (64 - kLongBits)) - long_start_;
    return index < long_.size() ? long_[index] : Symbol{};
  }

 private:
  static constexpr uint32_t kShortBits = 9;
  static constexpr uint32_t kPairBits = 10;
  static constexpr uint32_t kRunBits = 12;
  static constexpr uint32_t kLongBits = 17;

  class Prefixes;

  bool Define(bool is_ac, const uint8_t* definition);
  void FillPairs(const Prefixes& prefixes);
  void FillRuns(const Prefixes& prefixes);

  std::array<SymbolPair, 1U << kPairBits> pairs_{};
  std::array<SymbolRun, 1U << kRunBits> runs_{};
  std::array<Symbol, 1U << kShortBits> short_{};
  size_t long_start_ = 0;
  std::vector<Symbol> long_;
  bool is_ac_ = false;
  std::vector<uint8_t> definition_;
};

}  // namespace videobuf::jpeg
