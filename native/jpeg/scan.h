// The headers of a JPEG as webcams make it: sequential, with the whole picture in one scan.
#pragma once

#include <optional>

#include "jpeg/huffman.h"

namespace videobuf::jpeg {

// In the order of the coded data.
using Quantisers = std::array<uint16_t, kCoefficients>;

struct Component {
  uint8_t id;
  // Its blocks in each unit of the coded data.
  size_t across, down;
  // Null if the JPEG does not define them.
  const Quantisers* quantisers;
  const Table* dc;
  const Table* ac;
};

struct Stretch {
  size_t begin, end;
};

// The units from one restart marker to the next.
struct Interval {
  size_t units;
  // Its place in the file, stray bytes included.
  Stretch coded;
  // Its bytes without the zero after each 0xff. A reader may overrun them by a unit.
  const uint8_t* data;
  size_t size;
};

class Scan {
 public:
  // The bytes must outlive it. It is too large for the stack.
  explicit Scan(const std::vector<uint8_t>& jpeg);
  Scan(const Scan&) = delete;
  Scan& operator=(const Scan&) = delete;

  // Whether the JPEG is of that kind. If not, only `gaps` means anything.
  bool found() const { return found_; }
  // The stray bytes between segments.
  const std::vector<Stretch>& gaps() const { return gaps_; }
  size_t width() const { return width_; }
  size_t height() const { return height_; }
  const std::vector<Component>& components() const { return components_; }
  size_t units_across() const { return units_across_; }
  size_t units_down() const { return units_down_; }

  // Gives nothing after the last one, or if the marker that ends it is missing or out of turn.
  // The data of the one before is then gone.
  std::optional<Interval> NextInterval();

 private:
  size_t NextFf(size_t from) const;
  size_t NextMarker(size_t from) const;
  size_t Unstuff(Stretch coded);
  void ReadFrame(const uint8_t* body, size_t size);
  bool ReadTables(const uint8_t* body, size_t size);
  void ReadQuantisers(const uint8_t* body, size_t size);
  bool ReadScan(const uint8_t* body, size_t size);

  const std::vector<uint8_t>& jpeg_;
  bool found_ = false;
  std::vector<Stretch> gaps_;
  size_t width_ = 0;
  size_t height_ = 0;
  size_t units_across_ = 0;
  size_t units_down_ = 0;
  std::vector<Component> components_;
  std::vector<uint8_t> quantiser_names_;
  std::array<std::optional<Quantisers>, 4> quantisers_;
  std::array<Table, 8> tables_;
  size_t interval_ = 0;
  size_t at_ = 2;
  size_t units_left_ = 0;
  size_t restarts_ = 0;
  std::vector<uint8_t> unstuffed_;
};

}  // namespace videobuf::jpeg
