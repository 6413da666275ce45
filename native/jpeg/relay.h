// A thread between a program and the FFmpeg that it feeds, which replaces each JPEG by its pixels.
// So a recording needs neither the thread pool nor more turns of the event loop than its JPEGs do.
//
// A message to it begins with three uint32, in the machine's order: how many bytes are to be passed
// on, the size of the JPEG that follows those, if one does, and the number of that JPEG's request.
// The bytes before a JPEG that cannot be decoded are left out with it.
#pragma once

#include <mutex>

#include "descriptor.h"
#include "jpeg/decoding.h"

namespace videobuf::jpeg {

// The ways to decode, one for each kind of JPEG. Any thread may use it.
class RelayRequests {
 public:
  explicit RelayRequests(size_t result_size) : result_size_(result_size) {}

  // Every request must have this one.
  size_t result_size() const { return result_size_; }
  // Returns its number.
  size_t Add(DecodeRequest request);
  std::optional<DecodeRequest> Find(size_t number) const;

 private:
  size_t result_size_;
  mutable std::mutex mutex_;
  std::vector<DecodeRequest> requests_;
};

struct RelayEnds {
  // The socket for messages, which the caller is to close.
  int input;
  // The socket that the results are read from.
  Opened output;
};

// The thread ends when `input` has been closed and all is passed on, or when it finds that `output`
// has been closed. Nothing need wait for it.
RelayEnds StartRelay(std::shared_ptr<const RelayRequests> requests);

// Whether the own decoder takes a JPEG with these headers. No damage to the coded data of such a
// one makes libjpeg-turbo refuse it.
bool IsPlain(File jpeg, const Header& header);

}  // namespace videobuf::jpeg
