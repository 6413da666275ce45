#include "jpeg/layer.h"

#include <algorithm>

namespace videobuf::jpeg {
namespace {

// Row by row. Samples are less 128, as the transform takes them.
using Square = std::array<float, kCoefficients>;

constexpr float kMiddle = 128;
// The largest coefficient of 8-bit samples.
constexpr float kMaxCoefficient = 1023;

// Where each coefficient of the coded data lies in its block.
constexpr std::array<uint8_t, kCoefficients> ZigzagPlaces() {
  std::array<uint8_t, kCoefficients> places{};
  size_t index = 0;
  for (size_t diagonal = 0; diagonal < 2 * kBlockSide - 1; diagonal++) {
    for (size_t step = 0; step <= diagonal; step++) {
      const size_t y = diagonal % 2 == 1 ? step : diagonal - step;
      if (y < kBlockSide && diagonal - y < kBlockSide)
        places[index++] = static_cast<uint8_t>(y * kBlockSide + diagonal - y);
    }
  }
  return places;
}

// The DCT's matrix, with a row for each frequency or, transposed, for each sample.
constexpr Square DctMatrix(bool transposed) {
  // Half the cosines of sixteenths of pi.
  constexpr std::array<float, 9> kHalves{0.5F,        0.49039264F, 0.46193977F,
                                         0.41573481F, 0.35355339F, 0.27778512F,
                                         0.19134172F, 0.09754516F, 0};
  Square matrix{};
  for (size_t frequency = 0; frequency < kBlockSide; frequency++) {
    for (size_t x = 0; x < kBlockSide; x++) {
      const size_t turn = frequency == 0 ? 4 : (2 * x + 1) * frequency % 32;
      const size_t angle = turn > 16 ? 32 - turn : turn;
      matrix[transposed ? x * kBlockSide + frequency : frequency * kBlockSide + x] =
          angle > 8 ? -kHalves[16 - angle] : kHalves[angle];
    }
  }
  return matrix;
}

constexpr auto kPlaces = ZigzagPlaces();
constexpr Square kDct = DctMatrix(false);
constexpr Square kInverseDct = DctMatrix(true);

Square Product(const Square& a, const Square& b) {
  using Half = float __attribute__((vector_size(16)));
  std::array<Half, 2 * kBlockSide> rows;
  std::memcpy(rows.data(), b.data(), sizeof rows);
  std::array<Half, 2 * kBlockSide> sums{};
  for (size_t y = 0; y < kBlockSide; y++) {
    for (size_t k = 0; k < kBlockSide; k++) {
      sums[2 * y] += a[y * kBlockSide + k] * rows[2 * k];
      sums[2 * y + 1] += a[y * kBlockSide + k] * rows[2 * k + 1];
    }
  }
  Square product;
  std::memcpy(product.data(), sums.data(), sizeof product);
  return product;
}

Square ToSamples(const CoefficientBlock& block, const QuantisationTable& quantisation) {
  Square square;
  for (size_t index = 0; index < kCoefficients; index++)
    square[kPlaces[index]] = static_cast<float>(block[index] * int{quantisation[index]});
  return Product(Product(kInverseDct, square), kDct);
}

int16_t Quantise(float coefficient, uint16_t step) {
  const float level =
      std::clamp(coefficient, -kMaxCoefficient, kMaxCoefficient) / static_cast<float>(step);
  return static_cast<int16_t>(level + __builtin_copysignf(0.5F, level));
}

CoefficientBlock ToBlock(const Square& samples, const QuantisationTable& quantisation) {
  const Square square = Product(Product(kDct, samples), kInverseDct);
  CoefficientBlock block;
  for (size_t index = 0; index < kCoefficients; index++)
    block[index] = Quantise(square[kPlaces[index]], quantisation[index]);
  return block;
}

// The part of a block that a layer has a value for, in that layer's units.
struct Overlap {
  Overlap(const Layer& layer, const BlockPlace& place)
      : columns(Within(layer.columns, place.columns, layer.unit())),
        rows(Within(layer.rows, place.rows, layer.unit())) {}

  static Span Within(Span own, Span pixels, size_t unit) {
    const size_t begin = std::max(own.begin, pixels.begin / unit);
    return {begin, std::max(begin, std::min(own.end, pixels.end / unit))};
  }

  // Where a row of it starts in the layer's arrays.
  size_t Start(const Layer& layer, size_t y) const {
    return (y - layer.rows.begin) * layer.columns.size() + columns.begin - layer.columns.begin;
  }

  Span columns;
  Span rows;
};

bool Touches(const Layer& layer, const BlockPlace& place) {
  if (place.is_padding) return layer.is_mask;
  const Overlap overlap(layer, place);
  if (overlap.columns.size() == 0 || overlap.rows.size() == 0) return false;
  if (layer.coverage.empty()) return true;
  for (size_t y = overlap.rows.begin; y < overlap.rows.end; y++) {
    const uint8_t* row = &layer.coverage[overlap.Start(layer, y)];
    if (std::any_of(row, row + overlap.columns.size(), [](uint8_t each) { return each != 0; }))
      return true;
  }
  return false;
}

// Whether the block becomes one flat colour, whatever it was.
bool Replaces(const Layer& layer, const BlockPlace& place) {
  if (layer.is_mask) return true;
  const Overlap overlap(layer, place);
  return layer.opacity == 255 && layer.coverage.empty() && layer.colors.size() == 3 &&
         overlap.columns.size() == place.columns.size() && overlap.rows.size() == place.rows.size();
}

// A sample moves towards each of its pixels' colours, by that pixel's share.
void Blend(const Layer& layer, const BlockPlace& place, Square& samples) {
  const Overlap overlap(layer, place);
  const size_t width = overlap.columns.size();
  std::array<uint8_t, kMaxSharing * kBlockSide> sample_of{};
  for (size_t x = 0; x < sample_of.size() / kMaxSharing; x++)
    std::fill_n(&sample_of[x * place.across], place.across, static_cast<uint8_t>(x));
  const uint8_t* column = &sample_of[overlap.columns.begin - place.columns.begin];
  const size_t color_step = layer.colors.size() == 3 ? 0 : 3;
  std::array<int32_t, kCoefficients> weights{};
  std::array<int32_t, kCoefficients> sums{};
  for (size_t y = overlap.rows.begin; y < overlap.rows.end; y++) {
    const size_t start = overlap.Start(layer, y);
    const size_t row = (y - place.rows.begin) / place.down * kBlockSide;
    const uint8_t* colors = &layer.colors[start * color_step + place.component];
    for (size_t x = 0; x < width; x++) {
      const int32_t weight = layer.coverage.empty() ? 255 : layer.coverage[start + x];
      weights[row + column[x]] += weight;
      sums[row + column[x]] += weight * colors[x * color_step];
    }
  }
  const float scale = static_cast<float>(layer.opacity) /
                      static_cast<float>(size_t{255} * 255 * place.across * place.down);
  for (size_t at = 0; at < kCoefficients; at++) {
    samples[at] += scale * (static_cast<float>(sums[at]) -
                            static_cast<float>(weights[at]) * (samples[at] + kMiddle));
  }
}

}  // namespace

void PaintBlock(const std::vector<const Layer*>& layers, const BlockPlace& place,
                const QuantisationTable& quantisation, CoefficientBlock& block) {
  enum : uint8_t { kUntouched, kFlat, kBlended } state = kUntouched;
  Square samples;
  for (const Layer* layer : layers) {
    if (!Touches(*layer, place)) continue;
    if (Replaces(*layer, place)) {
      samples.fill(static_cast<float>(layer->colors[place.component]) - kMiddle);
      state = kFlat;
      continue;
    }
    if (state == kUntouched) samples = ToSamples(block, quantisation);
    Blend(*layer, place, samples);
    state = kBlended;
  }
  if (state == kFlat) block = {Quantise(kBlockSide * samples[0], quantisation[0])};
  if (state == kBlended) block = ToBlock(samples, quantisation);
}

}  // namespace videobuf::jpeg
