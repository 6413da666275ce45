// Gathers the loops for one instruction set. The includer defines PIXELS_TARGET first.
#pragma once

#include "pixels/loops.h"
#include "pixels/scaling.h"
#include "pixels/unpacking.h"

namespace videobuf::pixels {

template <class Set>
constexpr Kernels kKernelsOf{
    Loops<Set>::Find,         Scaling<Set>::WeighRows,     Scaling<Set>::WeighLanes,
    Scaling<Set>::Transpose,  Unpacking<Set>::ReadSamples, Unpacking<Set>::WidenRange,
    Unpacking<Set>::ToLevels, Unpacking<Set>::ToMosaic,    Unpacking<Set>::Demosaic,
    Unpacking<Set>::Split565, Unpacking<Set>::ToFloats};

}  // namespace videobuf::pixels
