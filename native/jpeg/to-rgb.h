// Interpolates chroma and converts to RGB by JPEG's own matrix, written once for all instruction
// sets. Its constants and its rounding give the bytes of libjpeg-turbo's fancy upsampling.
//
// The includer gives ToRgb a class with these members, besides those that idct.h lists:
//
//   Widen(from)                 half as many bytes as Bytes holds, as Words
//   Even(bytes), Odd(bytes)     every other byte, as Words
//   Triple, ShiftDown<bits>
//   Join<to>(even, odd)         clamped to bytes, in the order that the target's store takes
#pragma once

#include "jpeg/kernels.h"

namespace videobuf::jpeg {

template <class Set>
class ToRgb {
 public:
  static RgbLoop Find(Layout from, Layout to) {
    static constexpr std::array kLoops{From<Layout::k444>(), From<Layout::k422>(),
                                       From<Layout::k420>()};
    return kLoops[static_cast<size_t>(from) - static_cast<size_t>(Layout::k444)]
                 [static_cast<size_t>(to)];
  }

 private:
  using Words = typename Set::Words;

  // For the even pixels and for the odd ones, less 128.
  struct Chroma {
    Words even, odd;
  };

  struct Colours {
    Words r, g, b;
  };

  template <Layout kFrom>
  static constexpr std::array<RgbLoop, 3> From() {
    return {Loop<kFrom, Layout::kRgb>, Loop<kFrom, Layout::kRgba>, Loop<kFrom, Layout::kBgra>};
  }

  // In 4:2:0 it is in quarters: three of the nearest row and one of the next.
  template <Layout kFrom>
  PIXELS_INLINE static Words Column(const uint8_t* near, const uint8_t* far, ptrdiff_t x) {
    if constexpr (kFrom == Layout::k422) return Set::Widen(near + x);
    return Set::Add(Set::Triple(Set::Widen(near + x)), Set::Widen(far + x));
  }

  template <Layout kFrom>
  PIXELS_INLINE static Chroma LoadChroma(const uint8_t* near, const uint8_t* far, size_t x) {
    if constexpr (kFrom == Layout::k444) {
      const auto bytes = Set::Load(near + x);
      return {Set::Add(Set::Even(bytes), Set::Splat(-128)),
              Set::Add(Set::Odd(bytes), Set::Splat(-128))};
    } else {
      constexpr int kShift = kFrom == Layout::k422 ? 2 : 4;
      // The two round differently, so that the picture does not drift one way.
      constexpr int16_t kEven = (kFrom == Layout::k422 ? 1 : 8) - (128 << kShift);
      constexpr int16_t kOdd = (kFrom == Layout::k422 ? 2 : 7) - (128 << kShift);
      const auto at = static_cast<ptrdiff_t>(x / 2);
      const Words own = Set::Triple(Column<kFrom>(near, far, at));
      const Words even = Set::Add(own, Column<kFrom>(near, far, at - 1));
      const Words odd = Set::Add(own, Column<kFrom>(near, far, at + 1));
      return {Set::template ShiftDown<kShift>(Set::Add(even, Set::Splat(kEven))),
              Set::template ShiftDown<kShift>(Set::Add(odd, Set::Splat(kOdd)))};
    }
  }

  // The weights are 1.402, 0.34414, 0.71414 and 1.772, in 1/32768.
  PIXELS_INLINE static Colours Convert(Words y, Words cb, Words cr) {
    const auto green = Set::template AddProducts<-11277, -23401>(Set::Spread(1 << 14), cb, cr);
    return {Set::Add(Set::Add(y, cr), Set::Multiply(cr, Set::Splat(13173))),
            Set::Add(y, Set::template Descale<15>(green)),
            Set::Add(Set::Add(y, cb), Set::Multiply(cb, Set::Splat(25297)))};
  }

  template <Layout kFrom, Layout kTo>
  PIXELS_TARGET static void Loop(const YuvRow& row, uint8_t* to, size_t width) {
    constexpr auto kPacking =
        kTo == Layout::kRgb ? pixels::Packing::kRgb24 : pixels::Packing::kRgb32;
    // A copy, which no store can alias.
    const YuvRow from = row;
    for (size_t x = 0; x < width; x += Set::kPixels) {
      const auto y = Set::Load(from.y + x);
      const Chroma cb = LoadChroma<kFrom>(from.chroma[0], from.far_chroma[0], x);
      const Chroma cr = LoadChroma<kFrom>(from.chroma[1], from.far_chroma[1], x);
      const Colours even = Convert(Set::Even(y), cb.even, cr.even);
      const Colours odd = Convert(Set::Odd(y), cb.odd, cr.odd);
      const auto r = Set::template Join<kPacking>(even.r, odd.r);
      const auto g = Set::template Join<kPacking>(even.g, odd.g);
      const auto b = Set::template Join<kPacking>(even.b, odd.b);
      constexpr bool kSwaps = kTo == Layout::kBgra;
      Set::template StoreRgb<kPacking>({to}, x,
                                       {kSwaps ? b : r, g, kSwaps ? r : b, Set::Fill(255)});
    }
  }
};

}  // namespace videobuf::jpeg
