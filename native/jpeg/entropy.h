// The entropy decoder: from coded data to quantised coefficients. It knows nothing of pixels.
#pragma once

#include <array>

#include "jpeg/coded-data.h"

namespace videobuf::jpeg {

// Blocks side by side. Each coefficient has a row, in zigzag order, with a lane for each block, so
// that one vector instruction serves them all.
struct alignas(64) BlockBatch {
  // The end of a block, and a run that goes past it, write to the rows after the 64th.
  static constexpr size_t kRows = kCoefficients + kEndOfBlock;

  std::array<int16_t, kRows * kBatchBlocks> coefficients;
};

// Where a block goes.
struct BlockTarget {
  // Its place in the first row of a batch. Zeros are not written, so the lane must be empty.
  int16_t* lane;
  // Whether to write the DC coefficient alone, which is quicker. Then `lane` may be any int16_t.
  bool dc_only;
};

// It never looks for the end of its data. See CodedData::kSlack.
class BitReader {
 public:
  BitReader() = default;
  explicit BitReader(const uint8_t* data) : next_(data) { Refill(); }

  // The next bits, at the top of a word.
  uint64_t peek() const { return bits_; }

  // Makes all 64 bits valid. At most 56 may be taken before the next refill.
  void Refill() {
    uint64_t word = 0;
    std::memcpy(&word, next_, sizeof word);
    if (__BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__) word = __builtin_bswap64(word);
    bits_ |= word >> held_;
    next_ += (held_ ^ 63) / 8;
    held_ |= 56;
  }

  void Skip(size_t count) {
    bits_ <<= count;
    held_ -= count;
  }

  // Takes at least one bit, and returns their value plus `bias`.
  int16_t Take(size_t count, uint16_t bias) {
    const uint64_t taken = bits_ >> (64 - count);
    Skip(count);
    return static_cast<int16_t>(taken + bias);
  }

  // The first byte that no bit has been taken from.
  const uint8_t* end() const { return next_ - held_ / 8; }
  // How many bits have been taken since `start`.
  size_t position(const uint8_t* start) const { return 8 * (next_ - start) - held_; }

 private:
  const uint8_t* next_ = nullptr;
  uint64_t bits_ = 0;
  size_t held_ = 0;
};

// Each of its methods returns false if the data is damaged or runs out. It is of no use after that.
class EntropyDecoder {
 public:
  explicit EntropyDecoder(const CodedData& data) : data_(data) {}

  // Goes to an MCU, from the nearest restart marker before it unless it is already nearer.
  bool Seek(size_t mcu);

  // Decodes so many MCUs. There is a target for each of their blocks, in the order of the data.
  bool Read(size_t mcus, const BlockTarget* targets);
  bool Skip(size_t mcus) { return Read(mcus, nullptr); }

  // After an interval's last MCU: whether the rest of its data is more of them. Stray bytes hardly
  // ever end just where an MCU does.
  bool HasSurplus() const;

  // The bytes of the current interval that bits have been taken from.
  size_t used() const { return static_cast<size_t>(state_.reader.end() - interval_->data); }

  // The same in bits.
  size_t position() const { return state_.reader.position(interval_->data); }
  const std::array<int16_t, kMaxComponents>& predictions() const { return state_.predictions; }

  struct State {
    BitReader reader;
    // The last DC coefficient of each component.
    std::array<int16_t, kMaxComponents> predictions;
  };

 private:
  bool Enter(size_t interval);

  const CodedData& data_;
  const Interval* interval_ = nullptr;
  State state_{};
  // The next MCU, and the first one after the current interval.
  size_t mcu_ = 0;
  size_t interval_end_ = 0;
};

}  // namespace videobuf::jpeg
