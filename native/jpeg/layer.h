// What is drawn on a JPEG, and how it changes one block.
#pragma once

#include <vector>

#include "jpeg/entropy-encoder.h"

namespace videobuf::jpeg {

// The most pixels that share a sample, across or down.
constexpr size_t kMaxSharing = 4;

struct Layer {
  // In pixels, or for a mask in cells of 8 by 8 pixels.
  Span columns;
  Span rows;
  // A mask replaces every block that it touches, so nothing is left of that block's coefficients.
  bool is_mask;
  uint8_t opacity;
  // One for each pixel or cell, up to 255. None means that all are covered.
  std::vector<uint8_t> coverage;
  // Y, Cb and Cr: once, or unless it is a mask for each pixel.
  std::vector<uint8_t> colors;

  size_t unit() const { return is_mask ? kBlockSide : 1; }
};

struct BlockPlace {
  size_t component;
  // The pixels that it shows, and how many of them share a sample.
  Span columns;
  Span rows;
  size_t across;
  size_t down;
  // It only fills its MCU, beyond the picture's edge. Encoders give it a neighbour's colour.
  bool is_padding;
};

// Draws the layers that reach the block's MCU, in order. A block that none covers stays as it is.
void PaintBlock(const std::vector<const Layer*>& layers, const BlockPlace& place,
                const QuantisationTable& quantisation, CoefficientBlock& block);

}  // namespace videobuf::jpeg
