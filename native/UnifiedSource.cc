// Every source file that uses Node-API, as one translation unit: parsing napi.h takes longer than
// compiling any one of them. So their file-local names must differ. Clang's analyzer looks into
// included sources only if this file's name has "UnifiedSource" in it.

#include "addon.cc"
#include "args.cc"
#include "copy.cc"
#include "descriptor.cc"
#include "ioctl/buffers.cc"
#include "ioctl/call.cc"
#include "ioctl/codec.cc"
#include "ioctl/controls.cc"
#include "ioctl/dma.cc"
#include "ioctl/events.cc"
#include "ioctl/fields.cc"
#include "ioctl/formats.cc"
#include "ioctl/inputs.cc"
#include "ioctl/media.cc"
#include "ioctl/streaming.cc"
#include "mapping.cc"
#include "pixels/pixels.cc"
#include "poller.cc"
#include "region.cc"
#include "task.cc"
