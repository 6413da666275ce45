// A thread between a program and the FFmpeg that it feeds, which replaces each JPEG by its pixels.
// So a recording needs neither the thread pool nor more turns of the event loop than its JPEGs do.
//
// Each message to it is two lengths, as uint32 in the machine's order, and then that many bytes: to
// be passed on, and of a JPEG. The bytes before a JPEG that cannot be decoded are left out with it.
#pragma once

#include "descriptor.h"
#include "jpeg/decoding.h"

namespace videobuf::jpeg {

struct RelayEnds {
  // The socket for messages, which the caller is to close.
  int input;
  // The socket that the results are read from.
  Opened output;
};

// Only JPEGs with the request's header are decoded. The thread ends when `input` has been closed
// and all is passed on, or when it finds that `output` has been closed. Nothing need wait for it.
RelayEnds StartRelay(DecodeRequest request);

}  // namespace videobuf::jpeg
