// A capture card's inputs, television standards, digital video timings and EDID.
#include <linux/videodev2.h>

#include "ioctl/call.h"

namespace videobuf {
namespace {

void DescribeInput(Fields& f, v4l2_input& input) {
  NUMBER(f, input, index);
  TEXT(f, input, name);
  NUMBER(f, input, type);
  NUMBER(f, input, status);
  NUMBER(f, input, capabilities);
}

void DescribeStandard(Fields& f, v4l2_standard& standard) {
  NUMBER(f, standard, index);
  NUMBER(f, standard, id);
  TEXT(f, standard, name);
  FRACTION(f, standard, frameperiod);
  NUMBER(f, standard, framelines);
}

void DescribeTimings(Fields& f, v4l2_dv_timings& timings) {
  NUMBER(f, timings.bt, width);
  NUMBER(f, timings.bt, height);
  NUMBER(f, timings.bt, interlaced);
  NUMBER(f, timings.bt, polarities);
  NUMBER(f, timings.bt, pixelclock);
  NUMBER(f, timings.bt, hfrontporch);
  NUMBER(f, timings.bt, hsync);
  NUMBER(f, timings.bt, hbackporch);
  NUMBER(f, timings.bt, vfrontporch);
  NUMBER(f, timings.bt, vsync);
  NUMBER(f, timings.bt, vbackporch);
  NUMBER(f, timings.bt, il_vfrontporch);
  NUMBER(f, timings.bt, il_vsync);
  NUMBER(f, timings.bt, il_vbackporch);
  NUMBER(f, timings.bt, standards);
  NUMBER(f, timings.bt, flags);
}

void DescribeTimingsEntry(Fields& f, v4l2_enum_dv_timings& entry) {
  NUMBER(f, entry, index);
  DescribeTimings(f, entry.timings);
}

// The length of `data` says how many blocks. The reply's `blocks` is what the driver has, or takes.
class Edid : public Call {
 public:
  explicit Edid(unsigned long request) : request_(request) {}

  void Describe(Fields& f) override {
    NUMBER(f, edid_, pad);
    f.Payload("data", data_, kMaxBlocks * kBlockSize);
    if (!f.packing()) NUMBER(f, edid_, blocks);
  }

  int Run(const File& file) override {
    edid_.blocks = static_cast<uint32_t>(data_.size() / kBlockSize);
    edid_.edid = data_.data();
    return file.Ioctl(request_, &edid_);
  }

 private:
  static constexpr size_t kBlockSize = 128;
  static constexpr size_t kMaxBlocks = 256;

  unsigned long request_;
  v4l2_edid edid_{};
  std::vector<uint8_t> data_;
};

}  // namespace

void AddInputIoctls(IoctlTable& table) {
  PLAIN_IOCTL(table, VIDIOC_ENUMINPUT, DescribeInput);
  PLAIN_IOCTL(table, VIDIOC_G_INPUT, DescribeValue<uint32_t>);
  PLAIN_IOCTL(table, VIDIOC_S_INPUT, DescribeValue<uint32_t>);
  PLAIN_IOCTL(table, VIDIOC_ENUMSTD, DescribeStandard);
  PLAIN_IOCTL(table, VIDIOC_G_STD, DescribeValue<v4l2_std_id>);
  PLAIN_IOCTL(table, VIDIOC_S_STD, DescribeValue<v4l2_std_id>);
  PLAIN_IOCTL(table, VIDIOC_QUERYSTD, DescribeValue<v4l2_std_id>);
  PLAIN_IOCTL(table, VIDIOC_ENUM_DV_TIMINGS, DescribeTimingsEntry);
  PLAIN_IOCTL(table, VIDIOC_G_DV_TIMINGS, DescribeTimings);
  PLAIN_IOCTL(table, VIDIOC_S_DV_TIMINGS, DescribeTimings);
  PLAIN_IOCTL(table, VIDIOC_QUERY_DV_TIMINGS, DescribeTimings);
  table.Add<Edid>("VIDIOC_G_EDID", VIDIOC_G_EDID);
  table.Add<Edid>("VIDIOC_S_EDID", VIDIOC_S_EDID);
}

}  // namespace videobuf
