#include "jpeg/editor.h"

#include <algorithm>

#include "jpeg/entropy.h"
#include "jpeg/headers.h"

namespace videobuf::jpeg {
namespace {

// With more MCUs than this left in an interval, padding costs less than finding their last bit.
constexpr size_t kLongTail = 256;
// In a noisy picture, few blocks have room for padding.
constexpr size_t kMaxPaddedMcus = 64;

// In blocks.
struct McuShape {
  explicit McuShape(const Scan& scan) {
    for (const Component& each : scan.components) {
      across = std::max(across, each.across);
      down = std::max(down, each.down);
    }
  }

  size_t across = 1;
  size_t down = 1;
};

bool IsEditable(const Scan& scan) {
  const size_t count = scan.components.size();
  if (!scan.found || scan.precision != 8 || (count != 1 && count != 3)) return false;
  const McuShape shape(scan);
  if (shape.across > kMaxSharing || shape.down > kMaxSharing) return false;
  return std::all_of(scan.components.begin(), scan.components.end(), [&](const Component& each) {
    const auto [least, most] =
        std::minmax_element(each.quantisation.begin(), each.quantisation.end());
    return shape.across % each.across == 0 && shape.down % each.down == 0 && *least > 0 &&
           *most <= INT16_MAX;
  });
}

// One pass over the coded data, for one choice of Huffman tables.
class Editor {
 public:
  // `target` is the scan with the tables to write. With `recodes`, no data is carried over.
  Editor(const CodedData& data, const Scan& target, bool recodes, const std::vector<Layer>& layers,
         std::vector<uint8_t>& file)
      : data_(data),
        scan_(data.scan()),
        shape_(scan_),
        layers_(layers),
        recodes_(recodes),
        touched_(scan_.mcus(), recodes ? 1 : 0),
        decoder_(data),
        file_(file),
        writer_(file) {
    for (const Component& each : target.components)
      codes_.push_back({HuffmanCodes(each.dc_table), HuffmanCodes(each.ac_table)});
    for (size_t lane = 0; lane < targets_.size(); lane++)
      targets_[lane] = {&batch_.coefficients[lane], false};
    for (const Layer& layer : layers) Reach(layer);
  }

  EditResult Run(File jpeg) {
    const size_t count = data_.intervals().size();
    for (size_t index = 0; index < count; index++) {
      const Interval& interval = data_.intervals()[index];
      const size_t first = index * scan_.interval;
      const Span mcus{first, std::min(first + scan_.interval, scan_.mcus())};
      if (!checks_all_ && NextTouched(mcus) == mcus.end) {
        const auto [begin, end] = interval.in_file;
        file_.insert(file_.end(), jpeg.data + begin, jpeg.data + end);
      } else if (!EditInterval(interval, mcus)) {
        return lacks_code_ ? EditResult::kUnsupported : EditResult::kDamaged;
      }
      file_.push_back(kMarker);
      file_.push_back(index + 1 < count ? kRst0 + index % 8 : size_t{kEoi});
    }
    return recodes_ ? EditResult::kRecoded : EditResult::kEdited;
  }

 private:
  struct Codes {
    HuffmanCodes dc;
    HuffmanCodes ac;
  };

  // The MCUs that a layer's rectangle reaches.
  struct McuArea {
    Span columns;
    Span rows;
  };

  void Reach(const Layer& layer) {
    const auto in_mcus = [&](Span span, size_t blocks, size_t limit) {
      const size_t side = blocks * kBlockSide;
      return Span{std::min(span.begin * layer.unit() / side, limit),
                  std::min((span.end * layer.unit() + side - 1) / side, limit)};
    };
    const McuArea area{in_mcus(layer.columns, shape_.across, scan_.mcus_across),
                       in_mcus(layer.rows, shape_.down, scan_.mcus_down)};
    areas_.push_back(area);
    checks_all_ = checks_all_ || layer.is_mask;
    for (size_t y = area.rows.begin; y < area.rows.end; y++)
      std::fill_n(touched_.data() + y * scan_.mcus_across + area.columns.begin, area.columns.size(),
                  1);
  }

  size_t NextTouched(Span mcus) const {
    const uint8_t* all = touched_.data();
    return std::find(all + mcus.begin, all + mcus.end, 1) - all;
  }

  bool EditInterval(const Interval& interval, Span mcus) {
    if (!decoder_.Seek(mcus.begin)) return false;
    predictions_ = {};
    size_t mcu = mcus.begin;
    // Leaves the decoder at `end`, and the writer with all the bits before it.
    const auto carry_over = [&](size_t end) {
      const size_t from = decoder_.position();
      if (!decoder_.Skip(end - mcu)) return false;
      writer_.Copy(interval.data, {from, decoder_.position()});
      predictions_ = decoder_.predictions();
      mcu = end;
      return true;
    };
    while (mcu < mcus.end) {
      // A DC coefficient is coded as a difference, so a change also reaches the MCU after it.
      if (touched_[mcu] != 0 || predictions_ != decoder_.predictions()) {
        if (!Rewrite(mcu++, 0)) return false;
        continue;
      }
      const size_t next = NextTouched({mcu, mcus.end});
      if (next == mcus.end && next - mcu > kLongTail && !checks_all_) {
        // Moved within their bytes, the ones that fill the last byte could spill into another,
        // which strict decoders refuse. In place, they need not be told from data.
        for (const size_t last = mcu + kMaxPaddedMcus; mcu < last && Lag() != 0;) {
          if (!Rewrite(mcu++, Lag())) return false;
        }
        if (Lag() == 0) {
          writer_.Copy(interval.data, {decoder_.position(), 8 * interval.size});
          break;
        }
      }
      if (!carry_over(next)) return false;
    }
    writer_.Finish();
    return !checks_all_ || !decoder_.HasSurplus();
  }

  // The bits that would put the writer at the same place in its byte as the decoder.
  size_t Lag() const { return (decoder_.position() + 8 - writer_.phase()) % 8; }

  void FindLayers(size_t x, size_t y) {
    const auto has = [](Span span, size_t at) { return at >= span.begin && at < span.end; };
    present_.clear();
    for (size_t index = 0; index < layers_.size(); index++) {
      if (has(areas_[index].rows, y) && has(areas_[index].columns, x))
        present_.push_back(&layers_[index]);
    }
  }

  // Decodes the next MCU, draws on it, and encodes it.
  bool Rewrite(size_t mcu, size_t padding) {
    std::fill_n(batch_.coefficients.begin(), kCoefficients * kBatchBlocks, 0);
    if (!decoder_.Read(1, targets_.data())) return false;
    const size_t x = mcu % scan_.mcus_across;
    const size_t y = mcu / scan_.mcus_across;
    FindLayers(x, y);
    size_t lane = 0;
    for (size_t plane = 0; plane < scan_.components.size(); plane++) {
      const Component& component = scan_.components[plane];
      for (size_t index = 0; index < component.across * component.down; index++, lane++) {
        CoefficientBlock block;
        for (size_t at = 0; at < kCoefficients; at++)
          block[at] = batch_.coefficients[at * kBatchBlocks + lane];
        const BlockPlace place = PlaceOf(plane, x * component.across + index % component.across,
                                         y * component.down + index / component.across);
        PaintBlock(present_, place, component.quantisation, block);
        const auto difference = static_cast<int16_t>(block[0] - predictions_[plane]);
        predictions_[plane] = block[0];
        lacks_code_ = !codes_[plane].dc.PutDc(writer_, difference) ||
                      !codes_[plane].ac.PutAc(writer_, block, padding);
        if (lacks_code_) return false;
      }
    }
    return true;
  }

  // `x` and `y` count a component's blocks.
  BlockPlace PlaceOf(size_t plane, size_t x, size_t y) const {
    const size_t across = shape_.across / scan_.components[plane].across;
    const size_t down = shape_.down / scan_.components[plane].down;
    const Span columns{x * across * kBlockSide, (x + 1) * across * kBlockSide};
    const Span rows{y * down * kBlockSide, (y + 1) * down * kBlockSide};
    const bool is_padding = columns.begin >= scan_.width || rows.begin >= scan_.height;
    return {plane, columns, rows, across, down, is_padding};
  }

  BlockBatch batch_{};
  const CodedData& data_;
  const Scan& scan_;
  const McuShape shape_;
  const std::vector<Layer>& layers_;
  const bool recodes_;
  bool checks_all_ = false;
  bool lacks_code_ = false;
  std::vector<Codes> codes_;
  std::vector<McuArea> areas_;
  std::vector<uint8_t> touched_;
  std::vector<const Layer*> present_;
  std::array<BlockTarget, kMaxMcuBlocks> targets_{};
  EntropyDecoder decoder_;
  std::vector<uint8_t>& file_;
  BitWriter writer_;
  // The last DC coefficients that were written.
  std::array<int16_t, kMaxComponents> predictions_{};
};

Scan WithStandardTables(Scan scan) {
  for (size_t index = 0; index < scan.components.size(); index++) {
    const size_t number = std::min<size_t>(index, 1);
    scan.components[index].dc_table = HuffmanTable::StandardDefinition(false, number);
    scan.components[index].ac_table = HuffmanTable::StandardDefinition(true, number);
  }
  return scan;
}

}  // namespace

EditResult Edit(File jpeg, const std::vector<Layer>& layers, std::vector<uint8_t>& file) {
  const Scan scan = ReadScan(jpeg);
  if (!IsEditable(scan)) return EditResult::kUnsupported;
  const CodedData data(jpeg, scan);
  // No block has fewer than two bits.
  const bool may_be_whole = data.intervals().size() * scan.interval >= scan.mcus() &&
                            scan.mcus() * data.blocks().size() / 4 <= jpeg.size;
  if (!may_be_whole) return EditResult::kDamaged;
  const size_t start = file.size();
  file.reserve(start + jpeg.size + jpeg.size / 4);
  const auto write = [&](const Scan& target, bool recodes) {
    file.resize(start);
    WriteHeaders(target, file);
    return Editor(data, target, recodes, layers, file).Run(jpeg);
  };
  const EditResult result = write(scan, false);
  return result == EditResult::kUnsupported ? write(WithStandardTables(scan), true) : result;
}

}  // namespace videobuf::jpeg
