#include "task.h"

#include <exception>
#include <mutex>
#include <unordered_map>
#include <unordered_set>

namespace videobuf {
namespace {

// Napi::AsyncWorker aborts the process when it cannot open a scope or report an error, both of
// which happen while a worker thread is being terminated. This gives up quietly instead.
struct Job {
  std::unique_ptr<Task> task;
  napi_async_work work = nullptr;
  napi_deferred deferred = nullptr;
  bool out_of_memory = false;
  // Held while the task runs.
  std::mutex running;
};

// The jobs of this thread's environments that have not been completed.
std::unordered_map<napi_env, std::unordered_set<Job*>>& Unfinished() {
  static thread_local std::unordered_map<napi_env, std::unordered_set<Job*>> jobs;
  return jobs;
}

// Deno completes no job of a worker that ends, and a task would keep its device busy for good.
void DropTasks(void* env) {
  const auto entry = Unfinished().extract(static_cast<napi_env>(env));
  if (entry.empty()) return;
  for (Job* job : entry.mapped()) {
    const std::lock_guard<std::mutex> lock(job->running);
    job->task.reset();
  }
}

void Execute(napi_env /*env*/, void* data) {
  auto* job = static_cast<Job*>(data);
  const std::lock_guard<std::mutex> lock(job->running);
  try {
    if (job->task) job->task->Run();
  } catch (const std::exception&) {
    job->out_of_memory = true;
  }
}

void Complete(napi_env env, napi_status status, void* data) {
  const std::unique_ptr<Job> job(static_cast<Job*>(data));
  napi_delete_async_work(env, job->work);
  if (!job->task) return;
  Unfinished()[env].erase(job.get());
  napi_value result = nullptr;
  try {
    if (status == napi_ok && !job->out_of_memory) result = job->task->Result(env);
  } catch (const std::exception&) {
    result = nullptr;
  }
  // What the task holds must be let go before JavaScript learns that it has ended.
  job->task.reset();
  if (result != nullptr) {
    napi_resolve_deferred(env, job->deferred, result);
    return;
  }
  napi_value message = nullptr;
  napi_value error = nullptr;
  if (napi_create_string_utf8(env, "out of memory", NAPI_AUTO_LENGTH, &message) == napi_ok &&
      napi_create_error(env, nullptr, message, &error) == napi_ok) {
    napi_reject_deferred(env, job->deferred, error);
  }
}

}  // namespace

Napi::Value Start(Napi::Env env, std::unique_ptr<Task> task) {
  auto job = std::make_unique<Job>();
  job->task = std::move(task);
  napi_value promise = nullptr;
  const Napi::String name = Napi::String::New(env, "videobuf");
  if (napi_create_promise(env, &job->deferred, &promise) != napi_ok ||
      napi_create_async_work(env, nullptr, name, Execute, Complete, job.get(), &job->work) !=
          napi_ok) {
    throw Napi::Error::New(env);
  }
  if (napi_queue_async_work(env, job->work) != napi_ok) {
    napi_delete_async_work(env, job->work);
    throw Napi::Error::New(env, "could not queue work for the thread pool");
  }
  const auto [entry, first] = Unfinished().try_emplace(env);
  if (first) napi_add_env_cleanup_hook(env, DropTasks, napi_env{env});
  // Complete frees it.
  entry->second.insert(job.release());
  return {env, promise};
}

}  // namespace videobuf
