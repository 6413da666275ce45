// The row loops for 64-bit ARM, where every CPU has NEON.
#include "pixels/kernels.h"

#if defined(__AARCH64EL__)
// clang-format off
#include "pixels/neon.h"
#include "pixels/instruction-set.h"
// clang-format on

namespace videobuf::pixels {

const Kernels* NeonKernels() { return &kKernelsOf<Neon>; }

}  // namespace videobuf::pixels

#else

namespace videobuf::pixels {

const Kernels* NeonKernels() { return nullptr; }

}  // namespace videobuf::pixels

#endif
