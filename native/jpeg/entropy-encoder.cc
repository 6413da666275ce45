#include "jpeg/entropy-encoder.h"

#include <algorithm>
#include <cstdlib>

namespace videobuf::jpeg {
namespace {

constexpr size_t kLongestRun = 15;
constexpr uint8_t kSixteenZeros = 0xf0;

// At most 32 bits, from any bit of the data on.
uint32_t BitsAt(const uint8_t* data, size_t position, size_t count) {
  uint64_t word = 0;
  std::memcpy(&word, data + position / 8, sizeof word);
  if (__BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__) word = __builtin_bswap64(word);
  return count == 0 ? 0 : static_cast<uint32_t>(word << position % 8 >> (64 - count));
}

}  // namespace

void BitWriter::FlushBytes() {
  for (; held_ >= 8; held_ -= 8) {
    const auto byte = static_cast<uint8_t>(bits_ >> (held_ - 8));
    file_.push_back(byte);
    if (byte == kMarker) file_.push_back(0);
  }
}

void BitWriter::Put(uint32_t bits, size_t count) {
  if (held_ >= 32) FlushBytes();
  bits_ = bits_ << count | bits;
  held_ += count;
}

void BitWriter::Copy(const uint8_t* data, Span bits) {
  const auto take = [&](size_t most) {
    const size_t count = std::min(most, bits.size());
    Put(BitsAt(data, bits.begin, count), count);
    bits.begin += count;
  };
  take((8 - bits.begin % 8) % 8);
  if (phase() == 0 && bits.size() >= 8) {
    FlushBytes();
    const File bytes{data, bits.end / 8};
    for (size_t at = bits.begin / 8; at < bytes.size;) {
      const size_t end = std::min(bytes.NextFf(at) + 1, bytes.size);
      file_.insert(file_.end(), data + at, data + end);
      if (data[end - 1] == kMarker) file_.push_back(0);
      at = end;
    }
    bits.begin = 8 * bytes.size;
  }
  while (bits.size() > 0) take(32);
}

void BitWriter::Finish() {
  const size_t missing = (8 - phase()) % 8;
  Put((1U << missing) - 1, missing);
  FlushBytes();
}

HuffmanCodes::HuffmanCodes(const uint8_t* definition) {
  const uint8_t* symbol = definition + HuffmanTable::kCounts;
  uint32_t code = 0;
  for (uint8_t length = 1; length <= HuffmanTable::kCounts; length++, code *= 2) {
    for (size_t count = definition[length - 1]; count > 0; count--)
      codes_[*symbol++] = {static_cast<uint16_t>(code++), length};
  }
}

bool HuffmanCodes::Put(BitWriter& writer, size_t zeros, int value) const {
  const uint32_t size = value == 0 ? 0 : 32 - __builtin_clz(std::abs(value));
  if (size > 15) return false;
  const auto [bits, length] = codes_[zeros << 4 | size];
  if (length == 0) return false;
  const uint32_t magnitude = (value < 0 ? value - 1 : value) & ((1U << size) - 1);
  writer.Put(uint32_t{bits} << size | magnitude, length + size);
  return true;
}

bool HuffmanCodes::PutDc(BitWriter& writer, int16_t difference) const {
  return Put(writer, 0, difference);
}

bool HuffmanCodes::PutAc(BitWriter& writer, const CoefficientBlock& block, size_t& padding) const {
  uint64_t left = 0;
  for (size_t index = 1; index < kCoefficients; index++)
    left |= static_cast<uint64_t>(block[index] != 0) << index;
  size_t next = 1;
  for (; left != 0; left &= left - 1) {
    const size_t index = __builtin_ctzll(left);
    for (; index - next > kLongestRun; next += kLongestRun + 1) {
      if (!Put(writer, kLongestRun, 0)) return false;
    }
    if (!Put(writer, index - next, block[index])) return false;
    next = index + 1;
  }
  // Only a code of odd length reaches every phase.
  const size_t step = codes_[kSixteenZeros].length;
  while (padding != 0 && step % 2 == 1 && next + kLongestRun + 1 < kCoefficients) {
    Put(writer, kLongestRun, 0);
    next += kLongestRun + 1;
    padding = (padding + 16 - step) % 8;
  }
  return next == kCoefficients || Put(writer, 0, 0);
}

}  // namespace videobuf::jpeg
