// The addon's JPEG functions. JavaScript can take a buffer's memory away at any moment, so the
// thread pool only ever touches copies, buffers that JavaScript has not seen yet, and shared ones.
#include "jpeg/jpeg.h"

#include <cstring>
#include <optional>

#include "args.h"
#include "copy.h"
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

std::vector<uint8_t> CopyJpeg(Napi::Value value) {
  const Bytes bytes = BytesArg(value, "jpeg");
  return {bytes.data, bytes.data + bytes.size};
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

class Decoding : public Task {
 public:
  Decoding(std::vector<uint8_t> jpeg, Planes planes, std::optional<ConvertJob> job)
      : jpeg_(std::move(jpeg)), planes_(std::move(planes)), job_(std::move(job)) {}

  // Chooses where the result goes: to `into`, or else to a new buffer.
  void Aim(Napi::Value into) {
    if (into.IsUndefined()) {
      KeepFreedPicturesMapped(ResultSize());
      const auto buffer = Napi::Buffer<uint8_t>::New(into.Env(), ResultSize());
      target_ = buffer.Data();
      is_new_ = true;
      into = Napi::Value(buffer.Env(), buffer);
    } else {
      target_ = SharedBytes(into, ResultSize());
    }
    result_ = Napi::Persistent(ObjectArg(into, "into"));
  }

  void Run() override {
    if (job_ || target_ == nullptr) decoded_ = std::make_unique<Workspace>(planes_.bytes);
    if (is_new_) PreferHugePages(target_, ResultSize());
    error_ = Decode(jpeg_, planes_, decoded_ ? decoded_->data() : target_);
    if (error_.empty() && job_ && target_ != nullptr) Finish(target_);
  }

  Napi::Value Result(Napi::Env env) override {
    if (!error_.empty()) return Text(env, error_);
    napi_value result = nullptr;
    if (napi_get_reference_value(env, result_, &result) != napi_ok) return {};
    napi_typedarray_type type = napi_int8_array;
    size_t size = 0;
    void* data = nullptr;
    if (target_ == nullptr &&
        napi_get_typedarray_info(env, result, &type, &size, &data, nullptr, nullptr) == napi_ok &&
        size >= ResultSize()) {
      Finish(static_cast<uint8_t*>(data));
    }
    return {env, result};
  }

 private:
  size_t ResultSize() const { return job_ ? TargetSize(*job_) : planes_.bytes; }

  void Finish(uint8_t* target) {
    if (!job_) {
      CopyToFresh(target, decoded_->data(), planes_.bytes);
      return;
    }
    std::vector<pixels::SourcePlane> source(job_->source_sizes.size());
    for (size_t plane = 0; plane < source.size(); plane++) {
      source[plane] = {planes_.At(decoded_->data(), plane), planes_.sizes[plane].samples,
                       job_->source_sizes[plane]};
    }
    Render(*job_, source, TightTarget(*job_, target));
    decoded_.reset();
  }

  std::vector<uint8_t> jpeg_;
  Planes planes_;
  std::optional<ConvertJob> job_;
  Napi::ObjectReference result_;
  // Where the thread pool writes the result. If it is null, the event loop writes it afterwards.
  uint8_t* target_ = nullptr;
  bool is_new_ = false;
  std::unique_ptr<Workspace> decoded_;
  std::string error_;
};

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
  const Bytes bytes = BytesArg(info[0], "jpeg");
  Header header{};
  const std::string error = ReadHeader(bytes.data, bytes.size, header);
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

Napi::Value DecodeJpeg(const Napi::CallbackInfo& info) {
  const Napi::Env env = info.Env();
  RequireLibrary(env);
  std::vector<uint8_t> jpeg = CopyJpeg(info[0]);
  const auto layout = pixels::ReadChoice<Layout>(
      info[1], "fourcc", {"RGB3", "AB24", "AR24", "GREY", "YM24", "422P", "YU12"});
  const size_t divisor = size_t{1} << IntegerArg(info[2], "halvings", 0, 3);
  std::optional<ConvertJob> job;
  if (!info[3].IsUndefined()) job = pixels::ReadJob(info[3], info[5]);
  Header header{};
  Require(env, ReadHeader(jpeg.data(), jpeg.size(), header).empty(), "the JPEG has no header");
  Require(env, uint64_t{header.width} * header.height <= kMaxPixels, "the JPEG is too large");
  Require(env, layout <= Layout::kGrey || layout == header.layout, "the JPEG has other planes");
  Planes planes(layout, (header.width + divisor - 1) / divisor,
                (header.height + divisor - 1) / divisor);
  Require(env, !job || Holds(planes, *job), "the job is for a larger picture than the JPEG");
  KeepFreedFramesMapped();
  auto task = std::make_unique<Decoding>(std::move(jpeg), std::move(planes), std::move(job));
  task->Aim(info[4]);
  return Start(env, std::move(task));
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
  KeepFreedFramesMapped();
  return Start(env, std::make_unique<Encoding>(job, pixels::TakeSource(job, info[1]), quality));
}

Napi::Value StripStrayBytes(const Napi::CallbackInfo& info) {
  return OffLoop(
      info.Env(), [jpeg = CopyJpeg(info[0])] { return WithoutStrayBytes(jpeg); }, CopyOf);
}

Napi::Value FindBrokenScan(const Napi::CallbackInfo& info) {
  const auto to_boolean = [](Napi::Env env, bool is_broken) {
    napi_value value = nullptr;
    napi_get_boolean(env, is_broken, &value);
    return Napi::Value(env, value);
  };
  return OffLoop(
      info.Env(), [jpeg = CopyJpeg(info[0])] { return HasBrokenScan(jpeg); }, to_boolean);
}

}  // namespace
}  // namespace jpeg

void InitJpeg(Napi::Env env, Napi::Object exports) {
  exports.Set("loadJpegLibrary", Napi::Function::New<jpeg::LoadJpegLibrary>(env));
  exports.Set("readJpegHeader", Napi::Function::New<jpeg::ReadJpegHeader>(env));
  exports.Set("decodeJpeg", Napi::Function::New<jpeg::DecodeJpeg>(env));
  exports.Set("encodeJpeg", Napi::Function::New<jpeg::EncodeJpeg>(env));
  exports.Set("stripStrayBytes", Napi::Function::New<jpeg::StripStrayBytes>(env));
  exports.Set("hasBrokenScan", Napi::Function::New<jpeg::FindBrokenScan>(env));
}

}  // namespace videobuf
