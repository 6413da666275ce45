// Capabilities, formats, sizes, rates and selections.
#include "ioctl/formats.h"

#include "compat.h"
#include "ioctl/call.h"

namespace videobuf {
namespace {

void DescribeCapability(Fields& f, v4l2_capability& capability) {
  TEXT(f, capability, driver);
  TEXT(f, capability, card);
  TEXT(f, capability, bus_info);
  NUMBER(f, capability, version);
  NUMBER(f, capability, capabilities);
  NUMBER(f, capability, device_caps);
}

void DescribeFormatEntry(Fields& f, compat::FormatEntry& entry) {
  NUMBER(f, entry, index);
  NUMBER(f, entry, type);
  NUMBER(f, entry, flags);
  NUMBER(f, entry, pixelformat);
  NUMBER(f, entry, mbus_code);
  TEXT(f, entry, description);
}

template <class Pixels>
void DescribePicture(Fields& f, Pixels& pixels) {
  NUMBER(f, pixels, width);
  NUMBER(f, pixels, height);
  NUMBER(f, pixels, pixelformat);
  NUMBER(f, pixels, field);
  NUMBER(f, pixels, colorspace);
  NUMBER(f, pixels, ycbcr_enc);
  NUMBER(f, pixels, quantization);
  NUMBER(f, pixels, xfer_func);
}

template <class Plane>
void DescribePlane(Fields& f, Plane& plane) {
  NUMBER(f, plane, bytesperline);
  NUMBER(f, plane, sizeimage);
}

uint32_t DescribeBufferSize(Fields& f, uint32_t size) {
  f.List("planes", 1, 1, [&](Fields& plane, uint32_t /*index*/) {
    plane.Number("bytesperline", 0U);
    size = plane.Number("sizeimage", size);
  });
  return size;
}

void DescribeVbi(Fields& f, v4l2_vbi_format& vbi) {
  vbi.sample_format = f.Number("pixelformat", vbi.sample_format);
  vbi.samples_per_line = f.Number("width", vbi.samples_per_line);
  f.Nested("vbi", [&](Fields& part) {
    NUMBER(part, vbi, sampling_rate);
    NUMBER(part, vbi, offset);
    part.List("fields", 2, 2, [&](Fields& field, uint32_t index) {
      vbi.start[index] = field.Number("start", vbi.start[index]);
      vbi.count[index] = field.Number("count", vbi.count[index]);
    });
  });
  const uint32_t lines = f.Number("height", vbi.count[0] + vbi.count[1]);
  DescribeBufferSize(f, vbi.samples_per_line * lines);
}

void DescribeFrameSize(Fields& f, v4l2_frmsizeenum& size) {
  NUMBER(f, size, index);
  NUMBER(f, size, pixel_format);
  if (f.packing()) return;
  if (size.type == V4L2_FRMSIZE_TYPE_DISCRETE) {
    NUMBER(f, size.discrete, width);
    NUMBER(f, size.discrete, height);
    return;
  }
  f.Nested("stepwise", [&](Fields& part) {
    NUMBER(part, size.stepwise, min_width);
    NUMBER(part, size.stepwise, max_width);
    NUMBER(part, size.stepwise, step_width);
    NUMBER(part, size.stepwise, min_height);
    NUMBER(part, size.stepwise, max_height);
    NUMBER(part, size.stepwise, step_height);
  });
}

void DescribeFrameInterval(Fields& f, v4l2_frmivalenum& interval) {
  NUMBER(f, interval, index);
  NUMBER(f, interval, pixel_format);
  NUMBER(f, interval, width);
  NUMBER(f, interval, height);
  if (f.packing()) return;
  if (interval.type == V4L2_FRMIVAL_TYPE_DISCRETE) {
    FRACTION(f, interval, discrete);
    return;
  }
  f.Nested("stepwise", [&](Fields& range) {
    FRACTION(range, interval.stepwise, min);
    FRACTION(range, interval.stepwise, max);
  });
}

void DescribeParameters(Fields& f, v4l2_streamparm& parameters) {
  NUMBER(f, parameters, type);
  if (V4L2_TYPE_IS_OUTPUT(parameters.type)) {
    FRACTION(f, parameters.parm.output, timeperframe);
  } else {
    FRACTION(f, parameters.parm.capture, timeperframe);
  }
}

void DescribeCropCapability(Fields& f, v4l2_cropcap& capability) {
  NUMBER(f, capability, type);
  FRACTION(f, capability, pixelaspect);
}

void DescribeSelection(Fields& f, v4l2_selection& selection) {
  NUMBER(f, selection, type);
  NUMBER(f, selection, target);
  DescribeRect(f, "r", selection.r);
}

}  // namespace

void DescribeRect(Fields& f, const char* name, v4l2_rect& rect) {
  f.Nested(name, [&](Fields& part) {
    NUMBER(part, rect, left);
    NUMBER(part, rect, top);
    NUMBER(part, rect, width);
    NUMBER(part, rect, height);
  });
}

void DescribeFormat(Fields& f, v4l2_format& format) {
  NUMBER(f, format, type);
  auto& as = format.fmt;
  switch (format.type) {
    case V4L2_BUF_TYPE_VIDEO_CAPTURE:
    case V4L2_BUF_TYPE_VIDEO_OUTPUT:
      as.pix.priv = V4L2_PIX_FMT_PRIV_MAGIC;  // Or the kernel ignores the colour fields.
      DescribePicture(f, as.pix);
      f.List("planes", 1, 1,
             [&](Fields& plane, uint32_t /*index*/) { DescribePlane(plane, as.pix); });
      break;
    case V4L2_BUF_TYPE_VIDEO_CAPTURE_MPLANE:
    case V4L2_BUF_TYPE_VIDEO_OUTPUT_MPLANE:
      DescribePicture(f, as.pix_mp);
      as.pix_mp.num_planes = f.List(
          "planes", as.pix_mp.num_planes, VIDEO_MAX_PLANES,
          [&](Fields& plane, uint32_t index) { DescribePlane(plane, as.pix_mp.plane_fmt[index]); });
      break;
    case V4L2_BUF_TYPE_VBI_CAPTURE:
    case V4L2_BUF_TYPE_VBI_OUTPUT:
      DescribeVbi(f, as.vbi);
      break;
    case V4L2_BUF_TYPE_SLICED_VBI_CAPTURE:
    case V4L2_BUF_TYPE_SLICED_VBI_OUTPUT:
      NUMBER(f, as.sliced, service_set);
      as.sliced.io_size = DescribeBufferSize(f, as.sliced.io_size);
      break;
    case V4L2_BUF_TYPE_SDR_CAPTURE:
    case V4L2_BUF_TYPE_SDR_OUTPUT:
      NUMBER(f, as.sdr, pixelformat);
      as.sdr.buffersize = DescribeBufferSize(f, as.sdr.buffersize);
      break;
    case V4L2_BUF_TYPE_META_CAPTURE:
    case V4L2_BUF_TYPE_META_OUTPUT:
      as.meta.dataformat = f.Number("pixelformat", as.meta.dataformat);
      as.meta.buffersize = DescribeBufferSize(f, as.meta.buffersize);
      break;
    default:
      // An overlay's format holds pointers, which must not come from JavaScript.
      throw Napi::RangeError::New(f.object().Env(), "type must be a buffer type that has a queue");
  }
}

void AddFormatIoctls(IoctlTable& table) {
  PLAIN_IOCTL(table, VIDIOC_QUERYCAP, DescribeCapability);
  PLAIN_IOCTL(table, VIDIOC_ENUM_FMT, DescribeFormatEntry);
  PLAIN_IOCTL(table, VIDIOC_G_FMT, DescribeFormat);
  PLAIN_IOCTL(table, VIDIOC_S_FMT, DescribeFormat);
  PLAIN_IOCTL(table, VIDIOC_ENUM_FRAMESIZES, DescribeFrameSize);
  PLAIN_IOCTL(table, VIDIOC_ENUM_FRAMEINTERVALS, DescribeFrameInterval);
  PLAIN_IOCTL(table, VIDIOC_G_PARM, DescribeParameters);
  PLAIN_IOCTL(table, VIDIOC_S_PARM, DescribeParameters);
  PLAIN_IOCTL(table, VIDIOC_CROPCAP, DescribeCropCapability);
  PLAIN_IOCTL(table, VIDIOC_G_SELECTION, DescribeSelection);
  PLAIN_IOCTL(table, VIDIOC_S_SELECTION, DescribeSelection);
}

}  // namespace videobuf
