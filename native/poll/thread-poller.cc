#include <cerrno>
#include <utility>

#include "poll/event-bits.h"
#include "poll/pollers.h"
#include "poll/waiting-thread.h"

namespace videobuf {
namespace {

class ThreadPoller final : public Poller,
                           public WaitingThread::Waiter,
                           public std::enable_shared_from_this<ThreadPoller> {
 public:
  ThreadPoller(napi_env env, int fd) : Poller(env), fd_(fd) {}

  int Open() {
    napi_value name = nullptr;
    if (napi_create_string_utf8(env(), "videobuf", NAPI_AUTO_LENGTH, &name) != napi_ok ||
        napi_create_threadsafe_function(env(), nullptr, nullptr, name, 0, 1, nullptr, nullptr,
                                        nullptr, OnWake, &wake_) != napi_ok) {
      return -ENOMEM;
    }
    napi_unref_threadsafe_function(env(), wake_);
    // Hooks run in reverse, so the thread has let go of `wake_` before the runtime destroys that.
    hooked_ = napi_add_env_cleanup_hook(env(), OnCleanup, this) == napi_ok;
    if (!hooked_) Close();
    return hooked_ ? 0 : -ENOMEM;
  }

 private:
  int Arm(int events) override {
    wanted_ = events;
    return WaitingThread::Get().Add(fd_, ToPollBits(events), *this, ticket_);
  }

  void Disarm() override {
    if (ticket_ != 0) WaitingThread::Get().Remove(fd_, std::exchange(ticket_, 0));
  }

  void Release() override {
    if (hooked_) napi_remove_env_cleanup_hook(env(), OnCleanup, this);
    napi_release_threadsafe_function(wake_, napi_tsfn_release);
  }

  // A call may arrive after its poller has gone, so it carries a ticket and no pointer.
  void Wake(WaitingThread::Ticket ticket) override {
    // NOLINTNEXTLINE(performance-no-int-to-ptr)
    napi_call_threadsafe_function(wake_, reinterpret_cast<void*>(ticket), napi_tsfn_nonblocking);
  }

  static void OnWake(napi_env env, napi_value /*function*/, void* /*context*/, void* ticket) {
    if (env == nullptr) return;
    const auto wait = WaitingThread::Get().Find(reinterpret_cast<WaitingThread::Ticket>(ticket));
    if (wait.waiter == nullptr) return;
    const auto poller = static_cast<ThreadPoller*>(wait.waiter)->shared_from_this();
    poller->Report(FromPollBits(wait.events, poller->wanted_), true);
  }

  static void OnCleanup(void* self) {
    auto* poller = static_cast<ThreadPoller*>(self);
    poller->hooked_ = false;
    poller->Close();
  }

  int fd_;
  int wanted_ = 0;
  WaitingThread::Ticket ticket_ = 0;
  napi_threadsafe_function wake_ = nullptr;
  bool hooked_ = false;
};

}  // namespace

std::shared_ptr<Poller> CreateThreadPoller(napi_env env, int fd, int& error) {
  const auto poller = std::make_shared<ThreadPoller>(env, fd);
  error = poller->Open();
  return error == 0 ? poller : nullptr;
}

}  // namespace videobuf
