#include "socket.h"

#include <netinet/in.h>
#include <netinet/tcp.h>
#include <sys/socket.h>

#include <array>
#include <cerrno>
#include <climits>
#include <cstring>
#include <string>
#include <vector>

#include "args.h"
#include "descriptor.h"
#include "task.h"

namespace videobuf {
namespace {

Napi::Value LimitUnsent(const Napi::CallbackInfo& info) {
  const auto fd = static_cast<int>(IntegerArg(info[0], "fd", 0, INT_MAX));
  const auto bytes = static_cast<int>(IntegerArg(info[1], "bytes", 1, INT_MAX));
  const int result = setsockopt(fd, IPPROTO_TCP, TCP_NOTSENT_LOWAT, &bytes, sizeof bytes);
  return Napi::Number::New(info.Env(), result < 0 ? -errno : 0);
}

constexpr size_t kMaxMessageBytes = 131072;
constexpr uint32_t kMaxMessageFiles = 64;

// Room for the descriptors that go with one message.
struct alignas(cmsghdr) FileList {
  std::array<char, CMSG_SPACE(kMaxMessageFiles * sizeof(int))> bytes;
};

Napi::Value MessagePair(const Napi::CallbackInfo& info) {
  std::array<int, 2> fds{};
  if (socketpair(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC, 0, fds.data()) != 0) {
    return ToNumber(info.Env(), -errno);
  }
  const std::array ends{Opened::From(fds[0]), Opened::From(fds[1])};
  Napi::Array result = Napi::Array::New(info.Env());
  for (const Opened& end : ends) result.Set(result.Length(), ToDescriptor(info.Env(), end));
  return result;
}

// (descriptor, text, descriptors?)
Napi::Value SendMessage(const Napi::CallbackInfo& info) {
  std::string text = StringArg(info[1], "text");
  std::vector<std::shared_ptr<File>> files;
  if (!info[2].IsUndefined()) {
    const Napi::Array given = ArrayArg(info[2], "descriptors", kMaxMessageFiles);
    for (uint32_t index = 0, count = given.Length(); index < count; index++) {
      files.push_back(FileArg(given.Get(index)));
    }
  }
  iovec part{text.data(), text.size()};
  msghdr message{};
  message.msg_iov = &part;
  message.msg_iovlen = 1;
  FileList list{};
  if (!files.empty()) {
    message.msg_control = list.bytes.data();
    message.msg_controllen = CMSG_SPACE(files.size() * sizeof(int));
    cmsghdr* header = CMSG_FIRSTHDR(&message);
    header->cmsg_level = SOL_SOCKET;
    header->cmsg_type = SCM_RIGHTS;
    header->cmsg_len = CMSG_LEN(files.size() * sizeof(int));
    for (size_t index = 0; index < files.size(); index++) {
      const int fd = files[index]->fd();
      std::memcpy(CMSG_DATA(header) + index * sizeof fd, &fd, sizeof fd);
    }
  }
  const int fd = FileArg(info[0])->fd();
  return ToNumber(info.Env(),
                  Retry([&] { return sendmsg(fd, &message, MSG_DONTWAIT | MSG_NOSIGNAL); }));
}

std::vector<Opened> FilesOf(msghdr& message) {
  std::vector<Opened> files;
  for (cmsghdr* header = CMSG_FIRSTHDR(&message); header != nullptr;
       header = CMSG_NXTHDR(&message, header)) {
    if (header->cmsg_level != SOL_SOCKET || header->cmsg_type != SCM_RIGHTS) continue;
    for (size_t at = 0; CMSG_LEN(at + sizeof(int)) <= header->cmsg_len; at += sizeof(int)) {
      int fd = -1;
      std::memcpy(&fd, CMSG_DATA(header) + at, sizeof fd);
      files.push_back(Opened::From(fd));
    }
  }
  return files;
}

// Gives the text and then the descriptors in one array, or 0 at the end, or the negated errno.
Napi::Value ReceiveMessage(const Napi::CallbackInfo& info) {
  const int fd = FileArg(info[0])->fd();
  thread_local std::vector<char> text(kMaxMessageBytes);
  iovec part{text.data(), text.size()};
  FileList list{};
  msghdr message{};
  message.msg_iov = &part;
  message.msg_iovlen = 1;
  message.msg_control = list.bytes.data();
  message.msg_controllen = list.bytes.size();
  const ssize_t size =
      Retry([&] { return recvmsg(fd, &message, MSG_DONTWAIT | MSG_CMSG_CLOEXEC); });
  if (size < 0) return ToNumber(info.Env(), size);
  const std::vector<Opened> files = FilesOf(message);
  if ((message.msg_flags & MSG_TRUNC) != 0) return ToNumber(info.Env(), -EMSGSIZE);
  if ((message.msg_flags & MSG_CTRUNC) != 0) return ToNumber(info.Env(), -EMFILE);
  if (size == 0) return ToNumber(info.Env(), 0);
  Napi::Array result = Napi::Array::New(info.Env(), 1 + files.size());
  uint32_t index = 0;
  result.Set(index++, Napi::String::New(info.Env(), text.data(), size));
  for (const Opened& file : files) result.Set(index++, ToDescriptor(info.Env(), file));
  return result;
}

}  // namespace

void InitSockets(Napi::Env env, Napi::Object exports) {
  exports.Set("messagePair", Napi::Function::New(env, MessagePair));
  exports.Set("sendMessage", Napi::Function::New<SendMessage>(env));
  exports.Set("receiveMessage", Napi::Function::New<ReceiveMessage>(env));
  exports.Set("limitUnsent", Napi::Function::New(env, LimitUnsent));
}

}  // namespace videobuf
