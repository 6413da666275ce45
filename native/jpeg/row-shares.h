// Shares out rows among threads that start at different times, or never.
#pragma once

#include <algorithm>
#include <array>
#include <mutex>
#include <optional>

#include "jpeg/markers.h"

namespace videobuf::jpeg {

// As many as libuv's pool has.
constexpr size_t kMaxThreads = 4;

// The first thread to come has all the rows. One that has none takes the second half of the most
// that another has left. So each goes from one row to the next nearly always.
class RowShares {
 public:
  explicit RowShares(Span rows) : unclaimed_(rows) {}

  // Gives nothing once what is left is not worth taking from the threads that have it.
  std::optional<size_t> Take(size_t thread) {
    const std::lock_guard<std::mutex> lock(mutex_);
    Span& own = shares_.at(thread);
    if (own.size() == 0) std::swap(own, unclaimed_);
    if (own.size() == 0) {
      const auto is_smaller = [](Span a, Span b) { return a.size() < b.size(); };
      Span& most = *std::max_element(shares_.begin(), shares_.end(), is_smaller);
      if (most.size() < 2) return {};
      own = {most.end - most.size() / 2, most.end};
      most.end = own.begin;
    }
    return own.begin++;
  }

 private:
  std::mutex mutex_;
  Span unclaimed_;
  std::array<Span, kMaxThreads> shares_{};
};

}  // namespace videobuf::jpeg
