#include "jpeg/shortcut.h"

#include <algorithm>

#include "jpeg/blocks.h"
#include "jpeg/scan.h"

namespace videobuf::jpeg {
namespace {

// The end of a block, and a run that goes past it, write to the batch's spare rows.
static_assert(BlockBatch::kRows >= kCoefficients + kEndOfBlock);

// Where a component's samples go. Row y is row y % kept of the memory.
struct Target {
  uint8_t* memory;
  pixels::PlaneSize size;
  size_t kept;

  uint8_t* Row(size_t y) const { return memory + y % kept * size.samples; }
};

// Each look-up must wait for the one before, so one look-up takes two steps where they are short.
// `both` has the second's value. A step that is alone has a zero for its first.
struct Pair {
  Step both;
  uint16_t first_coefficients;
  int16_t first_value;
};

using Pairs = std::array<Pair, 1U << Table::kShortBits>;

void FindPairs(const Table& table, Pairs& pairs) {
  for (uint64_t index = 0; index < pairs.size(); index++) {
    const uint64_t bits = index << (64 - Table::kShortBits);
    const Step first = table.FindShort(bits);
    pairs[index] = {first, 1, 0};
    if (first.bits == 0 || first.bits >= Table::kShortBits) continue;
    const Step second = table.FindShort(bits << first.bits);
    // The bits beyond the index must have no say in the second.
    const Step other =
        table.FindShort(~(~(bits | ~uint64_t{0} >> Table::kShortBits) << first.bits));
    if (first.coefficients == kEndOfBlock || second.bits == 0 ||
        std::memcmp(&second, &other, sizeof second) != 0) {
      continue;
    }
    const uint64_t taken = bits >> (64 - first.bits);
    pairs[index] = {{static_cast<uint8_t>(first.bits + second.bits),
                     static_cast<uint8_t>(first.coefficients + second.coefficients),
                     static_cast<uint16_t>(second.bias - (taken << second.bits))},
                    first.coefficients,
                    static_cast<int16_t>(taken + first.bias)};
  }
}

// One block of each unit.
struct Block {
  const Table* dc;
  const Table* ac;
  const Pair* pairs;
  size_t component;
  // Its column among the component's blocks in a unit, and how many columns those have.
  size_t column;
  size_t across;
  // The first of the batches that its row of blocks fills.
  BlockBatch* batches;
};

// Reads a block into its lane of a batch, and gives whether it is sound. `level` is the first
// coefficient of the component's block before.
[[gnu::always_inline]] inline bool ReadBlock(BitReader& reader, const Block& block, int16_t* lane,
                                             int16_t& level) {
  constexpr size_t kLast = kCoefficients - 1;
  const Pair* pairs = block.pairs;
  Step step = reader.Find(*block.dc);
  if (step.bits == 0) return false;
  reader.Refill();
  *lane = level = static_cast<int16_t>(level + reader.Take(step));
  size_t at = 0;
  do {
    const Pair pair = pairs[reader.next_bits() >> (64 - Table::kShortBits)];
    step = pair.both;
    // After the last coefficient, what looks like a second step is the next block's.
    if (__builtin_expect(step.bits == 0 || at + pair.first_coefficients >= kLast, 0)) {
      step = reader.Find(*block.ac);
      if (step.bits == 0) return false;
    } else {
      lane[(at + pair.first_coefficients) * kBatchBlocks] = pair.first_value;
    }
    reader.Refill();
    at += step.coefficients;
    lane[at * kBatchBlocks] = reader.Take(step);
  } while (at < kLast);
  return at == kLast || at >= kEndOfBlock;
}

// Blocks are written a few bytes to a row, which the processor does not foresee.
void Prefetch(const uint8_t* corner, size_t stride, size_t width, size_t height) {
  for (size_t y = 0; y < height; y++) {
    for (size_t x = 0; x < width; x += 64) __builtin_prefetch(corner + y * stride + x, 1);
  }
}

class Decoder {
 public:
  // Components that have no target are passed over.
  Decoder(const BlockLoops& loops, Scan& scan, size_t halvings, std::vector<Target> targets)
      : loops_(loops),
        scan_(scan),
        halvings_(halvings),
        targets_(std::move(targets)),
        pairs_(new Pairs[scan.components().size()]) {
    for (size_t index = 0; index < scan.components().size(); index++) {
      const Component& each = scan.components()[index];
      const bool shares = index > 0 && each.ac == blocks_.back().ac;
      if (!shares) FindPairs(*each.ac, pairs_[index]);
      const Pair* pairs = shares ? blocks_.back().pairs : pairs_[index].data();
      for (size_t row = 0; row < each.down; row++) {
        BlockBatch* batches = &batches_.at(blocks_.size());
        for (size_t column = 0; column < each.across; column++)
          blocks_.push_back({each.dc, each.ac, pairs, index, column, each.across, batches});
      }
    }
  }

  // Decodes the next row of units, which is this one, and gives whether it is sound.
  bool DecodeRow(size_t row) {
    for (size_t column = 0; column < scan_.units_across(); column += kBatchBlocks) {
      if (!ReadUnits(std::min(kBatchBlocks, scan_.units_across() - column))) return false;
      BlockBatch* batch = batches_.data();
      for (size_t index = 0; index < targets_.size(); index++) {
        const Component& each = scan_.components()[index];
        for (size_t y = 0; y < each.down; y++) {
          for (size_t x = 0; x < each.across; x++) {
            Write(*batch++, *each.quantisers, targets_[index],
                  column * each.across + x * kBatchBlocks, row * each.down + y);
          }
        }
      }
    }
    return true;
  }

 private:
  [[gnu::noinline]] bool ReadUnits(size_t count) {
    // A copy, which can stay in registers.
    BitReader reader = reader_;
    for (size_t unit = 0; unit < count; unit++, interval_.units--) {
      if (interval_.units == 0) {
        if (!Restart()) return false;
        reader = BitReader(interval_.data);
      }
      for (const Block& block : blocks_) {
        const size_t at = unit * block.across + block.column;
        int16_t* lane = block.batches[at / kBatchBlocks].coefficients + at % kBatchBlocks;
        if (!ReadBlock(reader, block, lane, levels_[block.component])) return false;
      }
      if (reader.used() > interval_.size) return false;
    }
    reader_ = reader;
    return true;
  }

  bool Restart() {
    const auto next = scan_.NextInterval();
    if (next) interval_ = *next;
    levels_ = {};
    return next.has_value();
  }

  // Makes samples of a batch whose first block is at this column and row, and empties it.
  void Write(BlockBatch& batch, const Quantisers& quantisers, const Target& to, size_t column,
             size_t row) const {
    const size_t side = 8 >> halvings_;
    const size_t width = side * kBatchBlocks;
    const size_t x = column * side;
    const size_t y = row * side;
    if (x + width <= to.size.samples && y + side <= to.size.rows) {
      if (y + 2 * side <= to.size.rows)
        Prefetch(to.Row(y + side) + x, to.size.samples, width, side);
      return loops_.transform(batch, quantisers.data(), halvings_, to.Row(y) + x, to.size.samples);
    }
    uint8_t spare[kCoefficients * kBatchBlocks];
    loops_.transform(batch, quantisers.data(), halvings_, spare, width);
    for (size_t line = 0; line < side && y + line < to.size.rows && x < to.size.samples; line++)
      std::memcpy(to.Row(y + line) + x, spare + line * width, std::min(width, to.size.samples - x));
  }

  // As many as 4:2:0 has blocks in a unit.
  std::array<BlockBatch, 6> batches_{};
  const BlockLoops& loops_;
  Scan& scan_;
  size_t halvings_;
  std::vector<Target> targets_;
  std::unique_ptr<Pairs[]> pairs_;
  std::vector<Block> blocks_;
  Interval interval_{};
  BitReader reader_;
  std::array<int16_t, 3> levels_{};
};

// Makes rows of RGB from rows of Y, U and V, with chroma interpolated.
class Colourer {
 public:
  Colourer(const BlockLoops& loops, const Planes& from, const Planes& to)
      : loops_(loops), from_(from), stride_(from.sizes[0].samples), rows_(5 * stride_) {
    job_.width = to.width;
    job_.height = 1;
    job_.source.packing = pixels::Packing::kPlanarRgb;
    job_.target.packing =
        to.layout == Layout::kRgb ? pixels::Packing::kRgb24 : pixels::Packing::kRgb32;
    job_.recipe.gain = pixels::kUnitGain;
    job_.recipe.bias = pixels::kRoundingBias;
    for (size_t plane = 0; plane < 3; plane++)
      job_.source.planes[to.layout == Layout::kBgra ? 2 - plane : plane] = Row(plane);
  }

  void Colour(const std::vector<Target>& yuv, size_t y, uint8_t* to) {
    loops_.to_colours(yuv[0].Row(y), Chroma(yuv[1], y, Row(3)), Chroma(yuv[2], y, Row(4)), Row(0),
                      Row(1), Row(2), job_.width);
    job_.target.planes[0] = to;
    pixels::Convert(job_, pixels::Avx2Kernels()->find(job_.source.packing, job_.target.packing));
  }

 private:
  uint8_t* Row(size_t index) { return &rows_[index * stride_]; }

  const uint8_t* Chroma(const Target& plane, size_t y, uint8_t* room) const {
    if (from_.layout == Layout::k444) return plane.Row(y);
    if (from_.layout == Layout::k422) {
      loops_.double_chroma(plane.Row(y), nullptr, room, plane.size.samples);
    } else {
      const size_t near = y / 2;
      const size_t far =
          y % 2 == 0 ? std::max<size_t>(near, 1) - 1 : std::min(near + 1, plane.size.rows - 1);
      loops_.double_chroma(plane.Row(near), plane.Row(far), room, plane.size.samples);
    }
    return room;
  }

  const BlockLoops& loops_;
  const Planes& from_;
  size_t stride_;
  std::vector<uint8_t> rows_;
  pixels::Job job_{};
};

// Only two rows of units are kept as Y, U and V, so they stay in the cache.
bool DecodeColours(const BlockLoops& loops, Scan& scan, const Planes& from, const Planes& to,
                   uint8_t* memory) {
  std::array<pixels::Memory, 3> strips;
  std::vector<Target> yuv;
  for (size_t plane = 0; plane < strips.size(); plane++) {
    const size_t kept = 16 * scan.components()[plane].down;
    strips[plane] = pixels::Allocate(kept * from.sizes[plane].samples);
    yuv.push_back({strips[plane].get(), from.sizes[plane], kept});
  }
  Decoder decoder(loops, scan, 0, yuv);
  Colourer colourer(loops, from, to);
  for (size_t row = 0, y = 0; row < scan.units_down(); row++) {
    if (!decoder.DecodeRow(row)) return false;
    // The last row so far may need chroma from the next.
    const bool is_last = row + 1 == scan.units_down();
    const size_t end = is_last ? to.height : (row + 1) * 8 * scan.components()[0].down - 1;
    for (; y < end; y++) colourer.Colour(yuv, y, memory + y * to.sizes[0].samples);
  }
  return true;
}

// Whether the scan is what the library took it for, in the usual way of saying so.
bool Matches(const Scan& scan, const Header& header) {
  if (!scan.found() || header.layout < Layout::kGrey) return false;
  if (scan.width() != header.width || scan.height() != header.height) return false;
  const auto& components = scan.components();
  if (components.size() != (header.layout == Layout::kGrey ? 1 : 3)) return false;
  for (size_t index = 0; index < components.size(); index++) {
    const Component& each = components[index];
    const size_t across = index == 0 && header.layout >= Layout::k422 ? 2 : 1;
    const size_t down = index == 0 && header.layout == Layout::k420 ? 2 : 1;
    if (each.across != across || each.down != down || each.quantisers == nullptr) return false;
  }
  return true;
}

}  // namespace

bool DecodeByShortcut(const std::vector<uint8_t>& jpeg, const Header& header, size_t halvings,
                      const Planes& planes, uint8_t* memory) {
  if (FindBlockLoops() == nullptr) return false;
  const BlockLoops& loops = *FindBlockLoops();
  const auto scan = std::make_unique<Scan>(jpeg);
  if (!Matches(*scan, header)) return false;
  if (planes.layout < Layout::kGrey) {
    // The library does not interpolate chroma that is only one or two samples wide.
    if (halvings > 0 || header.layout == Layout::kGrey || header.width <= 4) return false;
    const Planes from(header.layout, header.width, header.height);
    return DecodeColours(loops, *scan, from, planes, memory);
  }
  std::vector<Target> targets;
  for (size_t plane = 0; plane < planes.sizes.size(); plane++)
    targets.push_back({planes.At(memory, plane), planes.sizes[plane], planes.sizes[plane].rows});
  Decoder decoder(loops, *scan, halvings, std::move(targets));
  for (size_t row = 0; row < scan->units_down(); row++) {
    if (!decoder.DecodeRow(row)) return false;
  }
  return true;
}

}  // namespace videobuf::jpeg
