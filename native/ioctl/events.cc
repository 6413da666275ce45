#include <linux/videodev2.h>

#include <cstdint>
#include <cstring>

#include "ioctl/call.h"

namespace videobuf {
namespace {

void DescribeSubscription(Fields& f, v4l2_event_subscription& subscription) {
  NUMBER(f, subscription, type);
  NUMBER(f, subscription, id);
  NUMBER(f, subscription, flags);
}

void DescribeEvent(Fields& f, v4l2_event& event) {
  if (f.packing()) return;
  NUMBER(f, event, type);
  NUMBER(f, event, id);
  NUMBER(f, event, sequence);
  f.object().Set("timestamp", static_cast<double>(event.timestamp.tv_sec) * 1e6 +
                                  static_cast<double>(event.timestamp.tv_nsec) / 1e3);
  switch (event.type) {
    case V4L2_EVENT_CTRL:
      NUMBER(f, event.u.ctrl, changes);
      NUMBER(f, event.u.ctrl, value);
      NUMBER(f, event.u.ctrl, value64);
      NUMBER(f, event.u.ctrl, flags);
      break;
    case V4L2_EVENT_FRAME_SYNC:
      NUMBER(f, event.u.frame_sync, frame_sequence);
      break;
    case V4L2_EVENT_SOURCE_CHANGE:
      NUMBER(f, event.u.src_change, changes);
      break;
    default:
      // A driver's own event. v4l2loopback's begins with its count of readers.
      if (event.type >= V4L2_EVENT_PRIVATE_START) {
        uint32_t word = 0;
        std::memcpy(&word, event.u.data, sizeof word);
        f.object().Set("first_word", word);
      }
      break;
  }
}

}  // namespace

void AddEventIoctls(IoctlTable& table) {
  PLAIN_IOCTL(table, VIDIOC_SUBSCRIBE_EVENT, DescribeSubscription);
  PLAIN_IOCTL(table, VIDIOC_UNSUBSCRIBE_EVENT, DescribeSubscription);
  PLAIN_IOCTL(table, VIDIOC_DQEVENT, DescribeEvent);
}

}  // namespace videobuf
