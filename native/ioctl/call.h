#pragma once

#include <napi.h>

#include <functional>
#include <memory>
#include <string>
#include <unordered_map>

#include "descriptor.h"
#include "ioctl/fields.h"

namespace videobuf {

// One ioctl and its argument. `Describe` runs on the loop, before and after `Run`.
class Call {
 public:
  virtual ~Call() = default;
  virtual void Describe(Fields& fields) = 0;
  // Returns the ioctl's result, or the negated errno.
  virtual int Run(const File& file) = 0;
};

// An ioctl whose result is a new descriptor, which JavaScript gets as `descriptor`.
class OpeningCall : public Call {
 public:
  void Describe(Fields& fields) final;
  int Run(const File& file) final;

 protected:
  virtual void DescribeArgument(Fields& /*fields*/) {}
  // Returns the new descriptor's number, or the negated errno.
  virtual int Open(const File& file) = 0;

 private:
  Opened opened_;
};

// The ioctls that JavaScript may issue, by the kernel's names.
class IoctlTable {
 public:
  template <class CallType, class... Arguments>
  void Add(const char* name, Arguments... arguments) {
    factories_[name] = [=] { return std::make_unique<CallType>(arguments...); };
  }

  // An ioctl whose argument is one struct that points to nothing.
  template <class Struct>
  void AddPlain(const char* name, unsigned long request, void (*describe)(Fields&, Struct&)) {
    Add<Plain<Struct>>(name, request, describe);
  }

  // Returns null for an unknown name.
  std::unique_ptr<Call> Create(const std::string& name) const;

 private:
  template <class Struct>
  class Plain : public Call {
   public:
    Plain(unsigned long request, void (*describe)(Fields&, Struct&))
        : request_(request), describe_(describe) {
      std::fill_n(reinterpret_cast<uint8_t*>(&argument_), sizeof(argument_), 0);
    }
    void Describe(Fields& fields) override { describe_(fields, argument_); }
    int Run(const File& file) override { return file.Ioctl(request_, &argument_); }

   private:
    unsigned long request_;
    void (*describe_)(Fields&, Struct&);
    Struct argument_;
  };

  std::unordered_map<std::string, std::function<std::unique_ptr<Call>()>> factories_;
};

#define PLAIN_IOCTL(table, request, describe) (table).AddPlain(#request, request, describe)

// For an ioctl whose argument is a single integer.
template <class T>
void DescribeValue(Fields& fields, T& value) {
  value = fields.Number("value", value);
}

void AddFormatIoctls(IoctlTable& table);
void AddBufferIoctls(IoctlTable& table);
void AddControlIoctls(IoctlTable& table);
void AddEventIoctls(IoctlTable& table);
void AddInputIoctls(IoctlTable& table);
void AddCodecIoctls(IoctlTable& table);
void AddMediaIoctls(IoctlTable& table);
void AddSubdeviceIoctls(IoctlTable& table);
void AddDmaIoctls(IoctlTable& table);

void InitIoctls(Napi::Env env, Napi::Object exports);

}  // namespace videobuf
