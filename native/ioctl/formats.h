#pragma once

#include <linux/videodev2.h>

#include "ioctl/fields.h"

namespace videobuf {

// Describes a rectangle as the nested object `name`.
void DescribeRect(Fields& fields, const char* name, v4l2_rect& rect);

// Every kind of format has `planes` in JavaScript, however the kernel states its buffer size.
void DescribeFormat(Fields& fields, v4l2_format& format);

}  // namespace videobuf
