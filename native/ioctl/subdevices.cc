// The pads of a subdevice: their formats, selections and rates.
#include <linux/v4l2-subdev.h>

#include "ioctl/call.h"
#include "ioctl/formats.h"

namespace videobuf {
namespace {

void DescribePadFormat(Fields& f, v4l2_subdev_format& request) {
  NUMBER(f, request, which);
  NUMBER(f, request, pad);
  f.Nested("format", [&](Fields& part) {
    NUMBER(part, request.format, code);
    NUMBER(part, request.format, width);
    NUMBER(part, request.format, height);
    NUMBER(part, request.format, field);
    NUMBER(part, request.format, colorspace);
    NUMBER(part, request.format, ycbcr_enc);
    NUMBER(part, request.format, quantization);
    NUMBER(part, request.format, xfer_func);
  });
}

template <class Entry>
void DescribePadEntry(Fields& f, Entry& entry) {
  NUMBER(f, entry, which);
  NUMBER(f, entry, pad);
  NUMBER(f, entry, index);
  NUMBER(f, entry, code);
}

void DescribePadSize(Fields& f, v4l2_subdev_frame_size_enum& entry) {
  DescribePadEntry(f, entry);
  NUMBER(f, entry, min_width);
  NUMBER(f, entry, max_width);
  NUMBER(f, entry, min_height);
  NUMBER(f, entry, max_height);
}

void DescribePadIntervalEntry(Fields& f, v4l2_subdev_frame_interval_enum& entry) {
  DescribePadEntry(f, entry);
  NUMBER(f, entry, width);
  NUMBER(f, entry, height);
  FRACTION(f, entry, interval);
}

void DescribePadInterval(Fields& f, v4l2_subdev_frame_interval& request) {
  NUMBER(f, request, pad);
  FRACTION(f, request, interval);
}

void DescribePadSelection(Fields& f, v4l2_subdev_selection& selection) {
  NUMBER(f, selection, which);
  NUMBER(f, selection, pad);
  NUMBER(f, selection, target);
  DescribeRect(f, "r", selection.r);
}

}  // namespace

void AddSubdeviceIoctls(IoctlTable& table) {
  PLAIN_IOCTL(table, VIDIOC_SUBDEV_G_FMT, DescribePadFormat);
  PLAIN_IOCTL(table, VIDIOC_SUBDEV_S_FMT, DescribePadFormat);
  PLAIN_IOCTL(table, VIDIOC_SUBDEV_ENUM_MBUS_CODE, DescribePadEntry<v4l2_subdev_mbus_code_enum>);
  PLAIN_IOCTL(table, VIDIOC_SUBDEV_ENUM_FRAME_SIZE, DescribePadSize);
  PLAIN_IOCTL(table, VIDIOC_SUBDEV_ENUM_FRAME_INTERVAL, DescribePadIntervalEntry);
  PLAIN_IOCTL(table, VIDIOC_SUBDEV_G_FRAME_INTERVAL, DescribePadInterval);
  PLAIN_IOCTL(table, VIDIOC_SUBDEV_S_FRAME_INTERVAL, DescribePadInterval);
  PLAIN_IOCTL(table, VIDIOC_SUBDEV_G_SELECTION, DescribePadSelection);
  PLAIN_IOCTL(table, VIDIOC_SUBDEV_S_SELECTION, DescribePadSelection);
}

}  // namespace videobuf
