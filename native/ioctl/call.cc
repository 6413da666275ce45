#include "ioctl/call.h"

#include <vector>

#include "task.h"

namespace videobuf {
namespace {

constexpr uint32_t kMaxBatch = 256;

const IoctlTable& Table() {
  // Never destroyed: a worker may still be running at exit.
  static const IoctlTable* const table = [] {
    auto* all = new IoctlTable();
    for (auto* add :
         {AddFormatIoctls, AddBufferIoctls, AddControlIoctls, AddEventIoctls, AddInputIoctls,
          AddCodecIoctls, AddMediaIoctls, AddSubdeviceIoctls, AddDmaIoctls}) {
      add(*all);
    }
    return all;
  }();
  return *table;
}

std::unique_ptr<Call> Pack(Napi::Value name, Napi::Value argument) {
  std::unique_ptr<Call> call = Table().Create(StringArg(name, "ioctl"));
  if (!call) throw Napi::RangeError::New(name.Env(), "unknown ioctl");
  Fields fields(ObjectArg(argument, "argument"), Fields::Way::kPack);
  call->Describe(fields);
  return call;
}

// The argument is unpacked after a failure too: some ioctls say there what was wrong.
Napi::Value Unpack(Napi::Env env, Call& call, int result) {
  Fields fields(Napi::Object::New(env), Fields::Way::kUnpack);
  call.Describe(fields);
  fields.Number("errno", std::min(result, 0));
  return fields.object();
}

// (descriptor, name, arguments): issues the ioctl off the loop with each argument in turn, up to
// and including the first failure. An enumeration thus costs one trip, not one for each entry.
Napi::Value Ioctls(const Napi::CallbackInfo& info) {
  const Napi::Array arguments = ArrayArg(info[2], "arguments", kMaxBatch);
  auto calls = std::make_shared<std::vector<std::unique_ptr<Call>>>();
  for (uint32_t index = 0, count = arguments.Length(); index < count; index++) {
    calls->push_back(Pack(info[1], arguments.Get(index)));
  }
  return OffLoop(
      info.Env(),
      [file = FileArg(info[0]), calls] {
        std::vector<int> results;
        for (const auto& call : *calls) {
          results.push_back(call->Run(*file));
          if (results.back() < 0) break;
        }
        return results;
      },
      [calls](Napi::Env env, const std::vector<int>& results) {
        Napi::Array replies = Napi::Array::New(env);
        for (uint32_t index = 0; index < results.size(); index++) {
          replies.Set(index, Unpack(env, *(*calls)[index], results[index]));
        }
        return replies;
      });
}

// (descriptor, name, argument): for ioctls that never wait.
Napi::Value IoctlSync(const Napi::CallbackInfo& info) {
  const std::unique_ptr<Call> call = Pack(info[1], info[2]);
  return Unpack(info.Env(), *call, call->Run(*FileArg(info[0])));
}

}  // namespace

void OpeningCall::Describe(Fields& fields) {
  if (fields.packing()) {
    DescribeArgument(fields);
  } else if (opened_.file) {
    fields.object().Set("descriptor", ToDescriptor(fields.object().Env(), std::move(opened_)));
  }
}

int OpeningCall::Run(const File& file) {
  opened_ = Opened::From(Open(file));
  return opened_.error;
}

std::unique_ptr<Call> IoctlTable::Create(const std::string& name) const {
  const auto found = factories_.find(name);
  return found == factories_.end() ? nullptr : found->second();
}

void InitIoctls(Napi::Env env, Napi::Object exports) {
  exports.Set("ioctls", Napi::Function::New(env, Ioctls));
  exports.Set("ioctlSync", Napi::Function::New(env, IoctlSync));
}

}  // namespace videobuf
