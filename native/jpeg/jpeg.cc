// The addon's JPEG functions. JavaScript can take a buffer's memory away at any moment, so the
// thread pool only ever touches copies, buffers that JavaScript has not seen yet, and shared ones.
#include "jpeg/jpeg.h"

#include <sched.h>

#include <atomic>
#include <climits>
#include <cstring>
#include <optional>

#include "args.h"
#include "handle.h"
#include "jpeg/decoding.h"
#include "jpeg/relay.h"
#include "jpeg/stray-bytes.h"
#include "jpeg/turbo.h"
#include "jpeg/workspace.h"
#include "pixels/arguments.h"
#include "task.h"

namespace videobuf {
namespace jpeg {
namespace {

using pixels::ConvertJob;
using pixels::Require;

// So that sizes fit the library's ints. lib/image states a lower limit.
constexpr uint64_t kMaxPixels = uint64_t{1} << 28;

// A task's result is made without Napi's wrappers, whose errors abort a worker that is ending.
Napi::Value Text(Napi::Env env, const std::string& text) {
  napi_value value = nullptr;
  napi_create_string_utf8(env, text.data(), text.size(), &value);
  return {env, value};
}

Napi::Value CopyOf(Napi::Env env, const std::vector<uint8_t>& bytes) {
  napi_value value = nullptr;
  napi_create_buffer_copy(env, bytes.size(), bytes.data(), nullptr, &value);
  return {env, value};
}

File FileArg(Napi::Value value) {
  const Bytes bytes = BytesArg(value, "jpeg");
  return {bytes.data, bytes.size};
}

std::vector<uint8_t> CopyJpeg(Napi::Value value) {
  const File jpeg = FileArg(value);
  return {jpeg.data, jpeg.data + jpeg.size};
}

void RequireLibrary(Napi::Env env) { Require(env, IsLoaded(), "the JPEG library is not loaded"); }

// The bytes of a view of a SharedArrayBuffer, which can neither be detached nor shrink. Else null.
uint8_t* SharedBytes(Napi::Value view, size_t least) {
  napi_typedarray_type type = napi_int8_array;
  size_t size = 0;
  void* data = nullptr;
  napi_value buffer = nullptr;
  bool is_plain = true;
  const bool known = napi_get_typedarray_info(view.Env(), view, &type, &size, &data, &buffer,
                                              nullptr) == napi_ok &&
                     napi_is_arraybuffer(view.Env(), buffer, &is_plain) == napi_ok;
  return known && !is_plain && size >= least ? static_cast<uint8_t*>(data) : nullptr;
}

// In all of the process's threads and workers.
std::atomic<size_t> unfinished_decodings{0};

// A picture's share of the cores that this thread may run on.
size_t IdleThreads() {
  cpu_set_t cores;
  if (sched_getaffinity(0, sizeof cores, &cores) != 0) return 1;
  return std::min<size_t>(CPU_COUNT(&cores), kMaxThreads) / unfinished_decodings;
}

class DecodingTask : public Task {
 public:
  // The result goes to `result`: on the thread pool if the decoding has a target, and else after.
  DecodingTask(std::shared_ptr<Decoding> decoding, Napi::Object result, size_t size, bool is_later)
      : decoding_(std::move(decoding)),
        result_(Napi::Persistent(result)),
        size_(size),
        is_later_(is_later) {
    unfinished_decodings++;
  }
  ~DecodingTask() override { unfinished_decodings--; }

  void Run() override { error_ = decoding_->Run(); }

  Napi::Value Result(Napi::Env env) override {
    if (!error_.empty()) return Text(env, error_);
    napi_value result = nullptr;
    if (napi_get_reference_value(env, result_, &result) != napi_ok) return {};
    napi_typedarray_type type = napi_int8_array;
    size_t size = 0;
    void* data = nullptr;
    if (is_later_ &&
        napi_get_typedarray_info(env, result, &type, &size, &data, nullptr, nullptr) == napi_ok &&
        size >= size_) {
      decoding_->Deliver(static_cast<uint8_t*>(data));
    }
    return {env, result};
  }

 private:
  std::shared_ptr<Decoding> decoding_;
  Napi::ObjectReference result_;
  size_t size_;
  bool is_later_;
  std::string error_;
};

// Nothing waits for a helper to start, so a busy thread pool delays no picture.
void StartHelpers(Napi::Env env, const std::shared_ptr<Decoding>& decoding) {
  const size_t useful = decoding->useful_threads();
  const size_t threads = useful > 1 ? std::min(useful, IdleThreads()) : 1;
  for (size_t thread = 1; thread < threads; thread++) {
    const auto help = [weak = std::weak_ptr(decoding), thread] {
      if (const auto shared = weak.lock()) shared->Help(thread);
      return ssize_t{0};
    };
    OffLoop(env, help, ToNumber);
  }
}

class Encoding : public Task {
 public:
  Encoding(const ConvertJob& job, const std::vector<pixels::SourcePlane>& source, int quality)
      : planes_(job.to.packing == pixels::Packing::kGrey ? Layout::kGrey : Layout::k420, job.width,
                job.height),
        memory_(planes_.bytes),
        quality_(quality) {
    pixels::Picture target = job.to;
    for (size_t plane = 0; plane < planes_.sizes.size(); plane++) {
      target.planes[plane] = planes_.At(memory_.data(), plane);
      target.strides[plane] = planes_.sizes[plane].samples;
    }
    Render(job, source, target);
  }

  void Run() override {
    PadLuma();
    error_ = Encode(planes_, memory_.data(), quality_, jpeg_);
  }

  Napi::Value Result(Napi::Env env) override {
    return error_.empty() ? CopyOf(env, jpeg_) : Text(env, error_);
  }

 private:
  // Pads luma to a whole number of chroma samples, since the library reads that far.
  void PadLuma() {
    const auto [stride, rows] = planes_.sizes[0];
    uint8_t* row = memory_.data();
    for (size_t y = 0; y < planes_.height; y++, row += stride)
      row[stride - 1] = row[planes_.width - 1];
    if (rows > planes_.height) std::memcpy(row, row - stride, stride);
  }

  Planes planes_;
  Workspace memory_;
  int quality_;
  std::vector<uint8_t> jpeg_;
  std::string error_;
};

Napi::Value LoadJpegLibrary(const Napi::CallbackInfo& info) {
  return Napi::String::New(info.Env(), Load(StringArg(info[0], "file")));
}

Napi::Value ReadJpegHeader(const Napi::CallbackInfo& info) {
  const Napi::Env env = info.Env();
  RequireLibrary(env);
  Header header{};
  const File jpeg = FileArg(info[0]);
  std::string error = ReadHeader(jpeg, header);
  if (error.empty() && info[1].ToBoolean() && !IsPlain(jpeg, header)) error = "it is not plain";
  if (!error.empty()) return Napi::String::New(env, error);
  constexpr std::array kNames{"RGB3", "AB24", "AR24", "GREY", "YM24", "422P", "YU12"};
  Napi::Object result = Napi::Object::New(env);
  result.Set("width", header.width);
  result.Set("height", header.height);
  result.Set("fourcc", header.inks ? "CMYK" : kNames[static_cast<size_t>(header.layout)]);
  return result;
}

bool Holds(const Planes& planes, const ConvertJob& job) {
  const auto within = [](const pixels::PlaneSize& wanted, const pixels::PlaneSize& size) {
    return wanted.samples <= size.samples && wanted.rows <= size.rows;
  };
  return job.unpack.storage == pixels::Storage::kByte &&
         job.source_sizes.size() <= planes.sizes.size() &&
         std::equal(job.source_sizes.begin(), job.source_sizes.end(), planes.sizes.begin(), within);
}

// The loops that go with an implementation of the row loops, or null.
const Kernels* ReadKernels(Napi::Value implementation) {
  const pixels::Kernels* rows = &pixels::ReadKernels(implementation);
  if (rows == pixels::Avx2Kernels()) return Avx2Kernels();
  return rows == pixels::NeonKernels() ? NeonKernels() : nullptr;
}

// The arguments of a decode, but for its target. The JPEG is copied, and the request is checked
// against that.
std::pair<std::unique_ptr<FileCopy>, DecodeRequest> ReadDecode(const Napi::CallbackInfo& info) {
  const Napi::Env env = info.Env();
  RequireLibrary(env);
  DecodeRequest request{};
  request.layout = pixels::ReadChoice<Layout>(
      info[1], "fourcc", {"RGB3", "AB24", "AR24", "GREY", "YM24", "422P", "YU12"});
  request.halvings = IntegerArg(info[2], "halvings", 0, 3);
  if (!info[3].IsUndefined()) request.job = pixels::ReadJob(info[3], info[5]);
  request.kernels = info[6].ToBoolean() ? nullptr : ReadKernels(info[5]);
  auto jpeg = std::make_unique<FileCopy>(FileArg(info[0]));
  const Header& header = request.header;
  Require(env, ReadHeader(jpeg->file(), request.header).empty(), "the JPEG has no header");
  Require(env, uint64_t{header.width} * header.height <= kMaxPixels, "the JPEG is too large");
  Require(env, request.layout <= Layout::kGrey || request.layout == header.layout,
          "the JPEG has other planes");
  Require(env, !request.job || Holds(request.planes(), *request.job),
          "the job is for a larger picture than the JPEG");
  return {std::move(jpeg), std::move(request)};
}

Napi::Value DecodeJpeg(const Napi::CallbackInfo& info) {
  const Napi::Env env = info.Env();
  auto [jpeg, request] = ReadDecode(info);
  const size_t size = request.result_size();
  Napi::Value result = info[4];
  uint8_t* target = nullptr;
  if (result.IsUndefined()) {
    const auto buffer = Napi::Buffer<uint8_t>::New(env, size);
    target = buffer.Data();
    result = Napi::Value(env, buffer);
  } else {
    target = SharedBytes(result, size);
  }
  const auto decoding = std::make_shared<Decoding>(std::move(jpeg), std::move(request), target);
  const Napi::Value promise = Start(
      env,
      std::make_unique<DecodingTask>(decoding, ObjectArg(result, "into"), size, target == nullptr));
  StartHelpers(env, decoding);
  return promise;
}

// As JavaScript holds them. They have nothing that is slow to release.
struct HeldRequests {
  std::shared_ptr<RelayRequests> requests;
  void Abandon() const {}
  void LetGo() const {}
};

std::shared_ptr<RelayRequests> RequestsArg(Napi::Value value) {
  return Handle<HeldRequests>::Unwrap(value, "list of requests").requests;
}

Napi::Value NewRelayRequests(const Napi::CallbackInfo& info) {
  auto held = std::make_unique<HeldRequests>();
  held->requests = std::make_shared<RelayRequests>(IntegerArg(info[0], "size", 1, INT_MAX));
  return Handle<HeldRequests>::Wrap(info.Env(), std::move(held));
}

Napi::Value AddRelayRequest(const Napi::CallbackInfo& info) {
  const auto requests = RequestsArg(info[4]);
  DecodeRequest request = ReadDecode(info).second;
  Require(info.Env(), request.result_size() == requests->result_size(),
          "the result has another size");
  return ToNumber(info.Env(), static_cast<ssize_t>(requests->Add(std::move(request))));
}

Napi::Value RelayJpegs(const Napi::CallbackInfo& info) {
  const Napi::Env env = info.Env();
  RelayEnds ends = StartRelay(RequestsArg(info[0]));
  if (!ends.output.file) return ToNumber(env, ends.output.error);
  Napi::Object result = Napi::Object::New(env);
  result.Set("input", ends.input);
  result.Set("output", ToDescriptor(env, std::move(ends.output)));
  return result;
}

Napi::Value CountDecodedJpegs(const Napi::CallbackInfo& info) {
  const auto [own, library] = CountDecodes();
  Napi::Object counts = Napi::Object::New(info.Env());
  counts.Set("own", own);
  counts.Set("library", library);
  return counts;
}

Napi::Value EncodeJpeg(const Napi::CallbackInfo& info) {
  const Napi::Env env = info.Env();
  RequireLibrary(env);
  const ConvertJob job = pixels::ReadJob(info[0], info[3]);
  const auto quality = static_cast<int>(IntegerArg(info[2], "quality", 1, 100));
  Require(env,
          job.to.packing == pixels::Packing::kPlanar || job.to.packing == pixels::Packing::kGrey,
          "a JPEG is made of planes");
  Require(env, uint64_t{job.width} * job.height <= kMaxPixels, "the picture is too large");
  return Start(env, std::make_unique<Encoding>(job, pixels::TakeSource(job, info[1]), quality));
}

Napi::Value StripStrayBytes(const Napi::CallbackInfo& info) {
  return OffLoop(
      info.Env(),
      [jpeg = CopyJpeg(info[0])] {
        return WithoutStrayBytes({jpeg.data(), jpeg.size()});
      },
      CopyOf);
}

Napi::Value FindBrokenScan(const Napi::CallbackInfo& info) {
  const auto to_boolean = [](Napi::Env env, bool is_broken) {
    napi_value value = nullptr;
    napi_get_boolean(env, is_broken, &value);
    return Napi::Value(env, value);
  };
  return OffLoop(
      info.Env(),
      [jpeg = CopyJpeg(info[0])] {
        return HasBrokenScan({jpeg.data(), jpeg.size()});
      },
      to_boolean);
}

}  // namespace
}  // namespace jpeg

void InitJpeg(Napi::Env env, Napi::Object exports) {
  exports.Set("loadJpegLibrary", Napi::Function::New<jpeg::LoadJpegLibrary>(env));
  exports.Set("readJpegHeader", Napi::Function::New<jpeg::ReadJpegHeader>(env));
  exports.Set("decodeJpeg", Napi::Function::New<jpeg::DecodeJpeg>(env));
  exports.Set("newRelayRequests", Napi::Function::New<jpeg::NewRelayRequests>(env));
  exports.Set("addRelayRequest", Napi::Function::New<jpeg::AddRelayRequest>(env));
  exports.Set("relayJpegs", Napi::Function::New<jpeg::RelayJpegs>(env));
  exports.Set("countDecodedJpegs", Napi::Function::New<jpeg::CountDecodedJpegs>(env));
  exports.Set("encodeJpeg", Napi::Function::New<jpeg::EncodeJpeg>(env));
  exports.Set("stripStrayBytes", Napi::Function::New<jpeg::StripStrayBytes>(env));
  exports.Set("hasBrokenScan", Napi::Function::New<jpeg::FindBrokenScan>(env));
}

}  // namespace videobuf
