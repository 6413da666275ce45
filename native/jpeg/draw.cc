// The addon's function that draws on a JPEG. The thread pool works on copies of all its arguments.
#include "jpeg/draw.h"

#include "args.h"
#include "jpeg/decoding.h"
#include "jpeg/editor.h"
#include "pixels/arguments.h"
#include "task.h"

namespace videobuf {
namespace jpeg {
namespace {

constexpr uint32_t kMaxLayers = 4096;
constexpr int64_t kMaxSide = 65535;

std::vector<uint8_t> CopyBytes(Napi::Value value, const char* name) {
  const Bytes bytes = BytesArg(value, name);
  return {bytes.data, bytes.data + bytes.size};
}

Span ReadSpan(Napi::Object layer, const char* start, const char* length) {
  const auto begin = static_cast<size_t>(IntegerArg(layer.Get(start), start, 0, kMaxSide));
  return {begin, begin + static_cast<size_t>(IntegerArg(layer.Get(length), length, 1, kMaxSide))};
}

Layer ReadLayer(Napi::Value value) {
  const Napi::Object given = ObjectArg(value, "layer");
  Layer layer{ReadSpan(given, "left", "width"),
              ReadSpan(given, "top", "height"),
              given.Get("isMask").ToBoolean(),
              static_cast<uint8_t>(IntegerArg(given.Get("opacity"), "opacity", 0, 255)),
              {},
              CopyBytes(given.Get("colors"), "colors")};
  const Napi::Value coverage = given.Get("coverage");
  if (!coverage.IsUndefined()) layer.coverage = CopyBytes(coverage, "coverage");
  const uint64_t count = uint64_t{layer.columns.size()} * layer.rows.size();
  pixels::Require(value.Env(), coverage.IsUndefined() || layer.coverage.size() == count,
                  "a layer's coverage has another size");
  pixels::Require(value.Env(), layer.colors.size() == 3 || layer.colors.size() == 3 * count,
                  "a layer's colours have another size");
  return layer;
}

class EditingTask : public Task {
 public:
  EditingTask(File jpeg, std::vector<Layer> layers, std::vector<uint8_t> start)
      : jpeg_(jpeg), layers_(std::move(layers)), file_(std::move(start)) {}

  void Run() override { result_ = Edit(jpeg_.file(), layers_, file_); }

  // Napi's wrappers are not used, since their errors abort a worker that is ending.
  Napi::Value Result(Napi::Env env) override {
    const bool is_edited = result_ == EditResult::kEdited || result_ == EditResult::kRecoded;
    const File file = is_edited ? File{file_.data(), file_.size()} : jpeg_.file();
    const char* said = result_ == EditResult::kDamaged ? "damaged" : "unsupported";
    napi_value value = nullptr;
    napi_value jpeg = nullptr;
    napi_value outcome = nullptr;
    if (napi_create_object(env, &value) != napi_ok ||
        napi_create_buffer_copy(env, file.size, file.data, nullptr, &jpeg) != napi_ok ||
        napi_create_string_utf8(env, is_edited ? "edited" : said, NAPI_AUTO_LENGTH, &outcome) !=
            napi_ok ||
        napi_set_named_property(env, value, "jpeg", jpeg) != napi_ok ||
        napi_set_named_property(env, value, "outcome", outcome) != napi_ok) {
      return {};
    }
    return {env, value};
  }

 private:
  FileCopy jpeg_;
  std::vector<Layer> layers_;
  std::vector<uint8_t> file_;
  EditResult result_ = EditResult::kUnsupported;
};

Napi::Value DrawOnJpeg(const Napi::CallbackInfo& info) {
  const Napi::Array given = ArrayArg(info[1], "layers", kMaxLayers);
  std::vector<Layer> layers;
  for (uint32_t index = 0, count = given.Length(); index < count; index++)
    layers.push_back(ReadLayer(given.Get(index)));
  std::vector<uint8_t> start = CopyBytes(info[2], "start");
  const Bytes jpeg = BytesArg(info[0], "jpeg");
  return Start(info.Env(), std::make_unique<EditingTask>(File{jpeg.data, jpeg.size},
                                                         std::move(layers), std::move(start)));
}

}  // namespace
}  // namespace jpeg

void InitJpegDrawing(Napi::Env env, Napi::Object exports) {
  exports.Set("drawOnJpeg", Napi::Function::New<jpeg::DrawOnJpeg>(env));
}

}  // namespace videobuf
