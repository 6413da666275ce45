// Native objects as opaque JavaScript values.
#pragma once

#include <napi.h>

#include <memory>
#include <string>
#include <unordered_set>

namespace videobuf {

// JavaScript may pass back any value, another addon's external included, so a pointer is trusted
// only while it is in this thread's set. The object goes when its value is collected or the
// environment ends, which is how a terminated worker frees its devices.
template <class T>
class Handle {
 public:
  static Napi::Value Wrap(Napi::Env env, std::unique_ptr<T> object) {
    auto value = Napi::External<T>::New(env, object.get(), [](Napi::Env /*env*/, T* dead) {
      Live().erase(dead);
      delete dead;
    });
    Live().insert(object.release());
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
  static std::unordered_set<void*>& Live() {
    static thread_local std::unordered_set<void*> live;
    return live;
  }
};

}  // namespace videobuf
