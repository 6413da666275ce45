// From quantised coefficients to coded data: section F.1.2 of ITU-T T.81.
#pragma once

#include <array>
#include <vector>

#include "jpeg/scan.h"

namespace videobuf::jpeg {

// Quantised, in zigzag order.
using CoefficientBlock = std::array<int16_t, kCoefficients>;

// Appends coded data to a file, with a zero after each 0xff.
class BitWriter {
 public:
  explicit BitWriter(std::vector<uint8_t>& file) : file_(file) {}

  // At most 32 bits, at the bottom of `bits`.
  void Put(uint32_t bits, size_t count);
  // Bits of unstuffed data. It may read 8 bytes beyond them.
  void Copy(const uint8_t* data, Span bits);
  // Fills the last byte with ones, and writes all that is held.
  void Finish();

  // The bits that the last byte has so far.
  size_t phase() const { return held_ % 8; }

 private:
  void FlushBytes();

  std::vector<uint8_t>& file_;
  uint64_t bits_ = 0;
  size_t held_ = 0;
};

// The codes of one Huffman table, by their symbols.
class HuffmanCodes {
 public:
  // The definition must be one that HuffmanTable takes.
  explicit HuffmanCodes(const uint8_t* definition);

  // Both return false if the table lacks a code that they need.
  bool PutDc(BitWriter& writer, int16_t difference) const;
  // Codes for 16 zeros before the end of a block change no coefficient. It adds them, where there
  // is room, until they have made the data longer by `padding` bits modulo 8, and counts that down.
  bool PutAc(BitWriter& writer, const CoefficientBlock& block, size_t& padding) const;

 private:
  bool Put(BitWriter& writer, size_t zeros, int value) const;

  struct Code {
    uint16_t bits;
    uint8_t length;
  };
  std::array<Code, 256> codes_{};
};

}  // namespace videobuf::jpeg
