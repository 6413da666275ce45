// The extended control API, and queries to a UVC camera's extension units.
#include <linux/uvcvideo.h>
#include <linux/videodev2.h>

#include "ioctl/call.h"

namespace videobuf {
namespace {

constexpr size_t kMaxPayload = size_t{16} << 20;

void DescribeQuery(Fields& f, v4l2_query_ext_ctrl& query) {
  NUMBER(f, query, id);
  NUMBER(f, query, type);
  TEXT(f, query, name);
  NUMBER(f, query, minimum);
  NUMBER(f, query, maximum);
  NUMBER(f, query, step);
  NUMBER(f, query, default_value);
  NUMBER(f, query, flags);
  NUMBER(f, query, elem_size);
  NUMBER(f, query, elems);
  f.List("dims", query.nr_of_dims, V4L2_CTRL_MAX_DIMS,
         [&](Fields& dimension, uint32_t index) { dimension.Number("size", query.dims[index]); });
}

void DescribeMenuItem(Fields& f, v4l2_querymenu& item) {
  NUMBER(f, item, id);
  NUMBER(f, item, index);
  TEXT(f, item, name);
  NUMBER(f, item, value);
}

// Each control has a `value`, a `value64` or a `payload`; a pointer never comes from JavaScript.
class Values : public Call {
 public:
  explicit Values(unsigned long request) : request_(request) {}

  void Describe(Fields& f) override {
    NUMBER(f, set_, which);
    NUMBER(f, set_, request_fd);
    NUMBER(f, set_, error_idx);
    set_.count = f.List("controls", controls_.size(), V4L2_CID_MAX_CTRLS,
                        [&](Fields& control, uint32_t index) { DescribeOne(control, index); });
  }

  int Run(const File& file) override {
    for (size_t index = 0; index < controls_.size(); index++) {
      if (payloads_[index].empty()) continue;
      controls_[index].size = payloads_[index].size();
      controls_[index].ptr = payloads_[index].data();
    }
    set_.controls = controls_.data();
    return file.Ioctl(request_, &set_);
  }

 private:
  void DescribeOne(Fields& f, uint32_t index) {
    if (f.packing()) {
      controls_.emplace_back();
      payloads_.emplace_back();
    }
    v4l2_ext_control& control = controls_[index];
    std::vector<uint8_t>& payload = payloads_[index];
    NUMBER(f, control, id);
    if (f.packing() ? f.Has("payload") : !payload.empty()) {
      // The kernel shortens a dynamic array to the elements that it has.
      if (!f.packing() && control.size < payload.size()) payload.resize(control.size);
      f.Payload("payload", payload, kMaxPayload);
    } else {
      NUMBER(f, control, value64);
      NUMBER(f, control, value);
    }
  }

  unsigned long request_;
  v4l2_ext_controls set_{};
  std::vector<v4l2_ext_control> controls_;
  std::vector<std::vector<uint8_t>> payloads_;
};

class ExtensionQuery : public Call {
 public:
  void Describe(Fields& f) override {
    NUMBER(f, query_, unit);
    NUMBER(f, query_, selector);
    NUMBER(f, query_, query);
    f.Payload("data", data_, UINT16_MAX);
  }

  int Run(const File& file) override {
    query_.size = data_.size();
    query_.data = data_.data();
    return file.Ioctl(UVCIOC_CTRL_QUERY, &query_);
  }

 private:
  uvc_xu_control_query query_{};
  std::vector<uint8_t> data_;
};

}  // namespace

void AddControlIoctls(IoctlTable& table) {
  PLAIN_IOCTL(table, VIDIOC_QUERY_EXT_CTRL, DescribeQuery);
  PLAIN_IOCTL(table, VIDIOC_QUERYMENU, DescribeMenuItem);
  table.Add<Values>("VIDIOC_G_EXT_CTRLS", VIDIOC_G_EXT_CTRLS);
  table.Add<Values>("VIDIOC_S_EXT_CTRLS", VIDIOC_S_EXT_CTRLS);
  table.Add<ExtensionQuery>("UVCIOC_CTRL_QUERY");
}

}  // namespace videobuf
