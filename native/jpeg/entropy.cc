#include "jpeg/entropy.h"

#include <algorithm>

#define ENTROPY_INLINE __attribute__((always_inline)) inline

namespace videobuf::jpeg {
namespace {

// From this coefficient on, a code that leads in a look-up might be the block's last, and what
// follows it the next block's. So the rest of a block is taken a symbol at a time.
constexpr size_t kTail = kCoefficients - kMaxLead;

ENTROPY_INLINE bool Unlikely(bool condition) { return __builtin_expect(condition, 0); }

// A look-up is made before the refill, so that it need not wait for it. There are enough bits for
// that, as long as no more than two short symbols or pairs have been taken since the last one.

ENTROPY_INLINE bool ReadDc(BitReader& reader, const HuffmanTable& table, int16_t& prediction) {
  Symbol symbol = table.FindShort(reader.peek());
  reader.Refill();
  int16_t difference = 0;
  if (Unlikely(symbol.bits == 0)) {
    symbol = table.Find(reader.peek());
    if (symbol.bits == 0) return false;
    difference = reader.Take(symbol.bits, symbol.bias);
    reader.Refill();
  } else {
    difference = reader.Take(symbol.bits, symbol.bias);
  }
  prediction = static_cast<int16_t>(prediction + difference);
  return true;
}

// `next` is where the next coefficient goes.
ENTROPY_INLINE bool ReadSymbol(BitReader& reader, const HuffmanTable& table, int16_t*& next) {
  reader.Refill();
  const Symbol symbol = table.Find(reader.peek());
  if (symbol.bits == 0) return false;
  next += symbol.coefficients * kBatchBlocks;
  *(next - kBatchBlocks) = reader.Take(symbol.bits, symbol.bias);
  return true;
}

template <bool kRefills>
ENTROPY_INLINE bool ReadPair(BitReader& reader, const HuffmanTable& table, int16_t*& next) {
  const SymbolPair& pair = table.FindPair(reader.peek());
  const size_t bits = pair.bits;
  if (Unlikely(bits == 0)) {
    const bool found = ReadSymbol(reader, table, next);
    reader.Refill();
    return found;
  }
  if (kRefills) reader.Refill();
  int16_t* first = next + pair.first_offset;
  next += pair.advance;
  const int16_t second = reader.Take(bits, pair.bias);
  *first = pair.first_value;
  *(next - kBatchBlocks) = second;
  return true;
}

ENTROPY_INLINE bool ReadAc(BitReader& reader, const HuffmanTable& table, int16_t* lane) {
  int16_t* next = lane + kBatchBlocks;
  const int16_t* tail = lane + kTail * kBatchBlocks;
  do {
    if (!ReadPair<false>(reader, table, next)) return false;
    if (next >= tail) break;
    if (!ReadPair<true>(reader, table, next)) return false;
  } while (next < tail);
  const int16_t* end = lane + kCoefficients * kBatchBlocks;
  while (Unlikely(next <= lane + kEndOfBlock * kBatchBlocks)) {
    // A run that goes past the end of the block is damage.
    if (next >= end) return next == end;
    if (!ReadSymbol(reader, table, next)) return false;
  }
  return true;
}

ENTROPY_INLINE bool SkipAc(BitReader& reader, const HuffmanTable& table) {
  size_t next = 1;
  do {
    const SymbolRun& run = table.FindRun(reader.peek());
    reader.Refill();
    if (Unlikely(run.bits == 0)) {
      const Symbol symbol = table.Find(reader.peek());
      if (symbol.bits == 0) return false;
      reader.Skip(symbol.bits);
      next += symbol.coefficients;
    } else {
      reader.Skip(run.bits);
      next += run.coefficients;
    }
  } while (next < kTail);
  while (Unlikely(next < kCoefficients)) {
    reader.Refill();
    const Symbol symbol = table.Find(reader.peek());
    if (symbol.bits == 0) return false;
    reader.Skip(symbol.bits);
    next += symbol.coefficients;
  }
  return true;
}

struct McuRun {
  const std::vector<McuBlock>& blocks;
  // The end of the interval's data.
  const uint8_t* end;
  size_t count;
  const BlockTarget* targets;
};

ENTROPY_INLINE bool ReadMcus(EntropyDecoder::State& state, const McuRun& run) {
  // A copy, which can stay in registers.
  BitReader reader = state.reader;
  const BlockTarget* target = run.targets;
  for (size_t count = run.count; count > 0; count--) {
    for (const McuBlock& block : run.blocks) {
      int16_t& prediction = state.predictions[block.component];
      if (!ReadDc(reader, *block.dc, prediction)) return false;
      if (target == nullptr) {
        if (!SkipAc(reader, *block.ac)) return false;
        continue;
      }
      const auto [lane, dc_only] = *target++;
      *lane = prediction;
      if (!(dc_only ? SkipAc(reader, *block.ac) : ReadAc(reader, *block.ac, lane))) return false;
    }
    if (reader.end() > run.end) return false;
  }
  state.reader = reader;
  return true;
}

#if defined(__x86_64__)
// Without BMI2, every shift by a variable goes through one register.
__attribute__((target("bmi2"))) bool ReadMcusWithBmi2(EntropyDecoder::State& state,
                                                      const McuRun& run) {
  return ReadMcus(state, run);
}
#endif

bool ReadMcusOnThisCpu(EntropyDecoder::State& state, const McuRun& run) {
#if defined(__x86_64__)
  if (__builtin_cpu_supports("bmi2")) return ReadMcusWithBmi2(state, run);
#endif
  return ReadMcus(state, run);
}

}  // namespace

bool EntropyDecoder::Enter(size_t interval) {
  if (interval >= data_.intervals().size()) return false;
  const Scan& scan = data_.scan();
  interval_ = &data_.intervals()[interval];
  state_ = {BitReader(interval_->data), {}};
  mcu_ = interval * scan.interval;
  interval_end_ = std::min(mcu_ + scan.interval, scan.mcus());
  return true;
}

bool EntropyDecoder::Seek(size_t mcu) {
  const bool is_ahead = mcu >= mcu_ && mcu < interval_end_;
  return (is_ahead || Enter(mcu / data_.scan().interval)) && Skip(mcu - mcu_);
}

bool EntropyDecoder::HasSurplus() const {
  const uint8_t* end = interval_->data + interval_->size;
  for (State state = state_; ReadMcusOnThisCpu(state, {data_.blocks(), end, 1, nullptr});) {
    const size_t left = 8 * interval_->size - state.reader.position(interval_->data);
    const size_t ones = (size_t{1} << left % 8) - 1;
    if (left < 8) return (end[-1] & ones) == ones;
  }
  return false;
}

bool EntropyDecoder::Read(size_t mcus, const BlockTarget* targets) {
  if (mcus > data_.scan().mcus() - mcu_) return false;
  while (mcus > 0) {
    if (mcu_ == interval_end_ && !Enter(mcu_ / data_.scan().interval)) return false;
    const size_t count = std::min(mcus, interval_end_ - mcu_);
    const uint8_t* end = interval_->data + interval_->size;
    if (!ReadMcusOnThisCpu(state_, {data_.blocks(), end, count, targets})) return false;
    mcu_ += count;
    mcus -= count;
    if (targets != nullptr) targets += count * data_.blocks().size();
  }
  return true;
}

}  // namespace videobuf::jpeg
