// The row loops for AVX2.
#include "pixels/kernels.h"

#if defined(__x86_64__) || defined(__i386__)
#include "pixels/avx2.h"
#include "pixels/instruction-set.h"

namespace videobuf::pixels {

const Kernels* Avx2Kernels() {
  return __builtin_cpu_supports("avx2") ? &kKernelsOf<Avx2> : nullptr;
}

}  // namespace videobuf::pixels

#else

namespace videobuf::pixels {

const Kernels* Avx2Kernels() { return nullptr; }

}  // namespace videobuf::pixels

#endif
