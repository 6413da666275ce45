#include <linux/videodev2.h>

#include "ioctl/call.h"

namespace videobuf {
namespace {

template <class Command>
void DescribeCommand(Fields& f, Command& command) {
  NUMBER(f, command, cmd);
}

}  // namespace

void AddCodecIoctls(IoctlTable& table) {
  PLAIN_IOCTL(table, VIDIOC_ENCODER_CMD, DescribeCommand<v4l2_encoder_cmd>);
  PLAIN_IOCTL(table, VIDIOC_TRY_ENCODER_CMD, DescribeCommand<v4l2_encoder_cmd>);
  PLAIN_IOCTL(table, VIDIOC_DECODER_CMD, DescribeCommand<v4l2_decoder_cmd>);
  PLAIN_IOCTL(table, VIDIOC_TRY_DECODER_CMD, DescribeCommand<v4l2_decoder_cmd>);
}

}  // namespace videobuf
