// Native objects as opaque JavaScript values.
#pragma once

#include <napi.h>

#include <memory>
#include <string>
#include <unordered_map>
#include <unordered_set>

namespace videobuf {

// JavaScript may pass back any value, another addon's external included, so a pointer is trusted
// only while it is in this thread's set. When its value is collected, the object is told to
// `Abandon` whatever is slow to release, and goes. Bun and Deno finalise nothing when a worker
// ends, so then each object is told to `LetGo` of its device.
template <class T>
class Handle {
 public:
  static Napi::Value Wrap(Napi::Env env, std::unique_ptr<T> object) {
    auto value = Napi::External<T>::New(env, object.get(), [](Napi::Env /*env*/, T* dead) {
      Live().erase(dead);
      dead->Abandon();
      delete dead;
    });
    Live().emplace(object.release(), env);
    if (Hooked().insert(env).second) napi_add_env_cleanup_hook(env, OnCleanup, napi_env{env});
    return value;
  }

  static T& Unwrap(Napi::Value value, const char* what) {
    void* pointer = nullptr;
    if (napi_get_value_external(value.Env(), value, &pointer) != napi_ok ||
        Live().count(pointer) == 0) {
      throw Napi::TypeError::New(value.Env(), std::string("expected a ") + what);
    }
    return *static_cast<T*>(pointer);
  }

 private:
  static std::unordered_map<void*, napi_env>& Live() {
    static thread_local std::unordered_map<void*, napi_env> live;
    return live;
  }

  static std::unordered_set<void*>& Hooked() {
    static thread_local std::unordered_set<void*> environments;
    return environments;
  }

  static void OnCleanup(void* env) {
    Hooked().erase(env);
    for (const auto& [object, owner] : Live()) {
      if (owner == env) static_cast<T*>(object)->LetGo();
    }
  }
};

}  // namespace videobuf
