#include "jpeg/turbo.h"

#include <dlfcn.h>

#include <atomic>
#include <cstring>
#include <memory>
#include <new>
#include <string_view>
#include <type_traits>

#include "jpeg/workspace.h"

// glibc 2.34 moved these out of libdl and gave them a new version, so a prebuilt binary names none.
// libuv's own would do on Node, but end the process on Bun and Deno.
#ifdef VIDEOBUF_PREBUILD
__asm__(".symver dlopen, dlopen@");
__asm__(".symver dlsym, dlsym@");
__asm__(".symver dlerror, dlerror@");
__asm__(".symver dlclose, dlclose@");
#endif

namespace videobuf::jpeg {
namespace {

// The interface of TurboJPEG 2.0, which later versions keep.
struct Library {
  void* (*init_compress)();
  void* (*init_decompress)();
  int (*destroy)(void* codec);
  char* (*error_text)(void* codec);
  unsigned long (*max_bytes)(int width, int height, int sampling);
  int (*read_header)(void* codec, const uint8_t* jpeg, unsigned long size, int* width, int* height,
                     int* sampling, int* colours);
  int (*to_pixels)(void* codec, const uint8_t* jpeg, unsigned long size, uint8_t* to, int width,
                   int stride, int height, int format, int flags);
  int (*to_planes)(void* codec, const uint8_t* jpeg, unsigned long size, uint8_t** planes,
                   int width, int* strides, int height, int flags);
  int (*from_planes)(void* codec, uint8_t* const* planes, int width, const int* strides, int height,
                     int sampling, uint8_t** jpeg, unsigned long* size, int quality, int flags);
};

// Its constants: TJSAMP_, TJCS_, TJPF_ and TJFLAG_.
enum Sampling : uint8_t { kSampling444, kSampling422, kSampling420, kSamplingGrey };
enum Colours : uint8_t { kColoursRgb, kColoursYuv, kColoursGrey, kColoursCmyk };
constexpr std::array<int, 4> kPixelFormats{0, 7, 8, 6};
constexpr int kOwnBuffer = 1024;
constexpr int kAccurateDct = 4096;
constexpr int kLimitScans = 32768;

std::atomic<const Library*> loaded{nullptr};

class Codec {
 public:
  explicit Codec(void* handle) : handle_(handle, loaded.load()->destroy) {
    if (handle == nullptr) throw std::bad_alloc();
  }

  void* get() const { return handle_.get(); }
  std::string LastError() const { return loaded.load()->error_text(get()); }

 private:
  std::unique_ptr<void, int (*)(void*)> handle_;
};

struct PlaneArguments {
  PlaneArguments(const Planes& planes, uint8_t* memory) {
    for (size_t plane = 0; plane < planes.sizes.size(); plane++) {
      starts[plane] = planes.At(memory, plane);
      strides[plane] = static_cast<int>(planes.sizes[plane].samples);
    }
  }

  std::array<uint8_t*, 3> starts{};
  std::array<int, 3> strides{};
};

constexpr std::array<std::string_view, 2> kMarks{"\x93not decoded yet\x1c", "still not decoded"};

std::string DecodeOverMark(File jpeg, const Planes& planes, uint8_t* memory,
                           std::string_view mark) {
  const Library& library = *loaded.load();
  const Codec codec(library.init_decompress());
  PlaneArguments to(planes, memory);
  mark = mark.substr(0, planes.sizes.back().samples);
  uint8_t* end = memory + planes.bytes - mark.size();
  std::memcpy(end, mark.data(), mark.size());
  const auto width = static_cast<int>(planes.width);
  const auto height = static_cast<int>(planes.height);
  constexpr int kFlags = kAccurateDct | kLimitScans;
  const int status =
      planes.layout > Layout::kGrey
          ? library.to_planes(codec.get(), jpeg.data, jpeg.size, to.starts.data(), width,
                              to.strides.data(), height, kFlags)
          : library.to_pixels(codec.get(), jpeg.data, jpeg.size, memory, width, to.strides[0],
                              height, kPixelFormats[static_cast<size_t>(planes.layout)], kFlags);
  return status == 0 || std::memcmp(end, mark.data(), mark.size()) != 0 ? "" : codec.LastError();
}

}  // namespace

std::string Load(const std::string& file) {
  if (IsLoaded()) return {};
  void* handle = dlopen(file.c_str(), RTLD_LAZY);
  auto library = std::make_unique<Library>();
  const auto find = [&](const char* name, auto& function) {
    function = reinterpret_cast<std::remove_reference_t<decltype(function)>>(dlsym(handle, name));
    return function != nullptr;
  };
  if (handle != nullptr && find("tjInitCompress", library->init_compress) &&
      find("tjInitDecompress", library->init_decompress) && find("tjDestroy", library->destroy) &&
      find("tjGetErrorStr2", library->error_text) && find("tjBufSize", library->max_bytes) &&
      find("tjDecompressHeader3", library->read_header) &&
      find("tjDecompress2", library->to_pixels) &&
      find("tjDecompressToYUVPlanes", library->to_planes) &&
      find("tjCompressFromYUVPlanes", library->from_planes)) {
    const Library* none = nullptr;
    if (loaded.compare_exchange_strong(none, library.get())) {
      [[maybe_unused]] const Library* kept_for_good = library.release();
    }
    return {};
  }
  const char* said = dlerror();  // NOLINT(concurrency-mt-unsafe): each thread has its own
  std::string reason = said != nullptr ? said : file + " is not libjpeg-turbo";
  if (handle != nullptr) dlclose(handle);
  return reason;
}

bool IsLoaded() { return loaded.load() != nullptr; }

std::string ReadHeader(File jpeg, Header& header) {
  const Library& library = *loaded.load();
  const Codec codec(library.init_decompress());
  int width = 0;
  int height = 0;
  int sampling = -1;
  int colours = -1;
  // It fails for a warning too, and for a sampling that it has no name for but can decode.
  library.read_header(codec.get(), jpeg.data, jpeg.size, &width, &height, &sampling, &colours);
  if (width < 1 || height < 1) return codec.LastError();
  header = {static_cast<size_t>(width), static_cast<size_t>(height), Layout::kRgb,
            colours >= kColoursCmyk};
  if (colours == kColoursGrey) header.layout = Layout::kGrey;
  if (colours == kColoursYuv && sampling >= kSampling444 && sampling <= kSampling420) {
    header.layout = static_cast<Layout>(static_cast<int>(Layout::k444) + sampling);
  }
  return {};
}

// The library also fails for a mere warning, or after the last row, and does not say reliably
// which. So the end of the last row is marked, and the decode succeeded if the mark is overwritten.
std::string Decode(File jpeg, const Planes& planes, uint8_t* memory) {
  std::string error = DecodeOverMark(jpeg, planes, memory, kMarks[0]);
  // A very narrow picture may happen to end as the mark begins.
  if (error.empty() || planes.sizes.back().samples >= kMarks[0].size()) return error;
  return DecodeOverMark(jpeg, planes, memory, kMarks[1]);
}

std::string Encode(const Planes& planes, uint8_t* memory, int quality, std::vector<uint8_t>& jpeg) {
  const Library& library = *loaded.load();
  const Codec codec(library.init_compress());
  const PlaneArguments from(planes, memory);
  const auto width = static_cast<int>(planes.width);
  const auto height = static_cast<int>(planes.height);
  const int sampling = planes.layout == Layout::kGrey ? kSamplingGrey : kSampling420;
  // Only the pages that the file reaches are ever touched.
  unsigned long size = library.max_bytes(width, height, sampling);
  const Workspace room(size);
  uint8_t* start = room.data();
  if (library.from_planes(codec.get(), from.starts.data(), width, from.strides.data(), height,
                          sampling, &start, &size, quality, kOwnBuffer | kAccurateDct) != 0) {
    return codec.LastError();
  }
  jpeg.assign(start, start + size);
  return {};
}

}  // namespace videobuf::jpeg
