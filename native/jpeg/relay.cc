#include "jpeg/relay.h"

#include <fcntl.h>
#include <sys/socket.h>

#include <array>
#include <climits>
#include <system_error>

#include "jpeg/turbo.h"
#include "thread.h"

namespace videobuf::jpeg {
namespace {

using Socket = std::shared_ptr<videobuf::File>;

// Bytes are passed on in parts of this size. Those before a JPEG must fit in one.
constexpr size_t kPartBytes = size_t{64} << 10;

class Relay {
 public:
  Relay(std::shared_ptr<const RelayRequests> requests, Socket input, Socket output)
      : requests_(std::move(requests)),
        input_(std::move(input)),
        output_(std::move(output)),
        part_(kPartBytes),
        pixels_(requests_->result_size()) {}

  void Run() const {
    std::array<uint32_t, 3> start{};
    while (Receive(start.data(), sizeof start)) {
      const auto [plain, jpeg, number] = start;
      if (!(jpeg == 0 ? PassOn(plain) : Replace(plain, jpeg, number))) return;
    }
  }

 private:
  // Each of these gives false once either end has been closed.
  bool Receive(void* to, size_t size) const {
    for (size_t done = 0; done < size;) {
      uint8_t* rest = static_cast<uint8_t*>(to) + done;
      const ssize_t count = Retry([&] { return recv(input_->fd(), rest, size - done, 0); });
      if (count <= 0) return false;
      done += count;
    }
    return true;
  }

  bool Send(const uint8_t* from, size_t size) const {
    for (size_t done = 0; done < size;) {
      const ssize_t count =
          Retry([&] { return send(output_->fd(), from + done, size - done, MSG_NOSIGNAL); });
      if (count < 0) return false;
      done += count;
    }
    return true;
  }

  bool PassOn(size_t size) const {
    for (size_t done = 0; done < size; done += kPartBytes) {
      const size_t count = std::min(size - done, kPartBytes);
      if (!Receive(part_.data(), count) || !Send(part_.data(), count)) return false;
    }
    return true;
  }

  bool Replace(size_t before, size_t size, size_t number) const {
    std::optional<DecodeRequest> request = requests_->Find(number);
    if (before > kPartBytes || size > INT_MAX || !request) return false;
    const Workspace jpeg(size);
    if (!Receive(part_.data(), before) || !Receive(jpeg.data(), size)) return false;
    if (!Decodes({jpeg.data(), size}, std::move(*request))) return true;
    return Send(part_.data(), before) && Send(pixels_.data(), requests_->result_size());
  }

  bool Decodes(File jpeg, DecodeRequest request) const {
    Header header{};
    if (!ReadHeader(jpeg, header).empty()) return false;
    const Header& wanted = request.header;
    if (header.width != wanted.width || header.height != wanted.height ||
        header.layout != wanted.layout || header.inks != wanted.inks) {
      return false;
    }
    Decoding decoding(std::make_unique<FileCopy>(jpeg), std::move(request), pixels_.data());
    return decoding.Run().empty();
  }

  std::shared_ptr<const RelayRequests> requests_;
  Socket input_;
  Socket output_;
  Workspace part_;
  Workspace pixels_;
};

// Returns 0, or the negated errno.
int Connect(Socket& one, Socket& other) {
  std::array<int, 2> fds{};
  if (socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, fds.data()) != 0) return -errno;
  one = std::make_shared<videobuf::File>(fds[0]);
  other = std::make_shared<videobuf::File>(fds[1]);
  return 0;
}

}  // namespace

size_t RelayRequests::Add(DecodeRequest request) {
  const std::lock_guard<std::mutex> lock(mutex_);
  requests_.push_back(std::move(request));
  return requests_.size() - 1;
}

std::optional<DecodeRequest> RelayRequests::Find(size_t number) const {
  const std::lock_guard<std::mutex> lock(mutex_);
  return number < requests_.size() ? std::optional(requests_[number]) : std::nullopt;
}

bool IsPlain(File jpeg, const Header& header) {
  const Scan scan = ReadScan(jpeg);
  const auto has_tables = [](const Component& each) {
    return HuffmanTable::For(false, each.dc_table) && HuffmanTable::For(true, each.ac_table);
  };
  return Decoder::Takes(scan, header, header.layout, 0) &&
         std::all_of(scan.components.begin(), scan.components.end(), has_tables);
}

RelayEnds StartRelay(std::shared_ptr<const RelayRequests> requests) {
  const auto failure = [](ssize_t error) { return RelayEnds{-1, Opened::From(error)}; };
  Socket writer;
  Socket input;
  Socket output;
  Socket reader;
  if (const int error = Connect(writer, input)) return failure(error);
  if (const int error = Connect(output, reader)) return failure(error);
  // With room for a picture, the two processes wake each other less often. Linux limits the size to
  // net.core.wmem_max, and then doubles it.
  const auto room = static_cast<int>(std::min<size_t>(requests->result_size() / 2, INT_MAX));
  setsockopt(output->fd(), SOL_SOCKET, SO_SNDBUF, &room, sizeof room);
  auto relay = std::make_unique<Relay>(std::move(requests), std::move(input), std::move(output));
  try {
    std::thread([relay = std::move(relay)] {
      SetUpThread("videobuf-jpeg");
      try {
        relay->Run();
      } catch (const std::exception&) {
        // There is no memory. The reader sees its input end early.
        return;
      }
    }).detach();
  } catch (const std::system_error& error) {
    return failure(-error.code().value());
  }
  const ssize_t fd = Retry([&] { return fcntl(writer->fd(), F_DUPFD_CLOEXEC, 0); });
  return fd < 0 ? failure(fd) : RelayEnds{static_cast<int>(fd), {std::move(reader), 0}};
}

}  // namespace videobuf::jpeg
