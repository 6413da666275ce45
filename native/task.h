#pragma once

#include <napi.h>

#include <memory>
#include <utility>

namespace videobuf {

// Work for the thread pool. `Run` may not touch JavaScript; `Result` runs on the loop afterwards.
class Task {
 public:
  virtual ~Task() = default;
  virtual void Run() = 0;
  virtual Napi::Value Result(Napi::Env env) = 0;
};

// Queues the task and gives a promise of its result.
Napi::Value Start(Napi::Env env, std::unique_ptr<Task> task);

// Runs `work` off the loop and resolves with `finish(env, whatWorkReturned)`.
template <class Work, class Finish>
Napi::Value OffLoop(Napi::Env env, Work work, Finish finish) {
  class Pair : public Task {
   public:
    Pair(Work work, Finish finish) : work_(std::move(work)), finish_(std::move(finish)) {}
    void Run() override { outcome_ = work_(); }
    Napi::Value Result(Napi::Env env) override { return finish_(env, std::move(outcome_)); }

   private:
    Work work_;
    Finish finish_;
    decltype(std::declval<Work&>()()) outcome_{};
  };
  return Start(env, std::make_unique<Pair>(std::move(work), std::move(finish)));
}

inline Napi::Value ToNumber(Napi::Env env, ssize_t result) {
  return Napi::Number::New(env, static_cast<double>(result));
}

}  // namespace videobuf
