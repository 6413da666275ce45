// Reads the Huffman codes of a sequential JPEG, as section F.2.2 of ITU-T T.81 describes.
#pragma once

#include <array>
#include <cstdint>
#include <cstring>
#include <vector>

namespace videobuf::jpeg {

constexpr size_t kCoefficients = 64;
// What the code that ends a block counts for: more than any run of zeros can reach.
constexpr size_t kEndOfBlock = kCoefficients + 16;

// What one code and the value after it take: bits of the data, and coefficients of the block.
struct Step {
  uint8_t bits;
  uint8_t coefficients;
  // Added to all of those bits, it leaves the value, with its sign.
  uint16_t bias;
};

// A look-up takes the next bits, at the top of a word: a code, and the bit that gives the value's
// sign. A step of no bits means that they are not there.
class Table {
 public:
  static constexpr uint32_t kShortBits = 11;

  // Takes 16 counts and then the symbols. Gives whether they make a code.
  bool Define(bool is_ac, const uint8_t* counts);

  Step FindShort(uint64_t bits) const { return short_[bits >> (64 - kShortBits)]; }

  Step FindLong(uint64_t bits) const {
    const size_t index = (bits >> (64 - kLongBits)) - long_start_;
    return index < long_.size() ? long_[index] : Step{};
  }

 private:
  static constexpr uint32_t kLongBits = 17;

  std::array<Step, 1U << kShortBits> short_{};
  size_t long_start_ = 0;
  std::vector<Step> long_;
};

// It never looks for the end of its data, so the caller must leave room and check `used`.
class BitReader {
 public:
  // A block's 64 codes have at most 28 bits each, with their values.
  static constexpr size_t kMostBytesOfBlock = 4 * kCoefficients;
  static constexpr size_t kReadAhead = 32;

  BitReader() = default;
  explicit BitReader(const uint8_t* data) : start_(data), next_(data) { Refill(); }

  uint64_t next_bits() const { return bits_; }

  // A step of no bits means that the data is damaged.
  Step Find(const Table& table) {
    const Step step = table.FindShort(bits_);
    if (__builtin_expect(step.bits != 0, 1)) return step;
    Refill();
    return table.FindLong(bits_);
  }

  // It is due before each `Take`, and may follow the step's `Find`: no step takes so many bits that
  // too few are left for a short look-up.
  void Refill() {
    bits_ |= Load(next_) >> held_;
    next_ += (63 - held_) / 8;
    held_ |= 56;
  }

  // Passes over a step of at least one bit, and gives its value.
  int16_t Take(Step step) {
    const uint64_t taken = bits_ >> (64 - step.bits);
    bits_ <<= step.bits;
    held_ -= step.bits;
    return static_cast<int16_t>(taken + step.bias);
  }

  // The bytes that it has taken bits from.
  size_t used() const { return static_cast<size_t>(next_ - start_) - held_ / 8; }

 private:
  static uint64_t Load(const uint8_t* at) {
    uint64_t word = 0;
    std::memcpy(&word, at, sizeof word);
    return __BYTE_ORDER__ == __ORDER_BIG_ENDIAN__ ? word : __builtin_bswap64(word);
  }

  const uint8_t* start_ = nullptr;
  const uint8_t* next_ = nullptr;
  uint64_t bits_ = 0;
  size_t held_ = 0;
};

}  // namespace videobuf::jpeg
