// SPDX-License-Identifier: MIT
// A camera receiver for Linux 6.12 with the sources that vimc lacks: a raw sensor whose rate is its
// blanking, a sensor that states its rates, and an HDMI bridge that is dark until it has an EDID.
// They feed one video node through a multiplexer. As on a Raspberry Pi 5, the raw sensor has a
// second link for embedded data, and may feed a front end too. Frames are blank. It cannot be
// unloaded.
#include <linux/module.h>
#include <linux/platform_device.h>
#include <linux/v4l2-dv-timings.h>
#include <media/v4l2-ctrls.h>
#include <media/v4l2-device.h>
#include <media/v4l2-dv-timings.h>
#include <media/v4l2-event.h>
#include <media/v4l2-ioctl.h>
#include <media/videobuf2-v4l2.h>
#include <media/videobuf2-vmalloc.h>

enum { RAW, YUV, HDMI, MUX, CSI, FRONT, STATS, UNITS };

static const u32 sinks[UNITS] = {[MUX] = 3, [CSI] = 2, [FRONT] = 1, [STATS] = 1};
static const u32 sources[UNITS] = {2, 1, 1, 1, 1, 1, 0};
static const struct v4l2_mbus_framefmt embedded = {4096, 1, MEDIA_BUS_FMT_METADATA_FIXED,
                                                   V4L2_FIELD_NONE};
static const struct v4l2_area sizes[] = {{640, 480}, {320, 240}};
static const u32 rates[] = {30, 15};
static const struct v4l2_dv_timings signals[] = {V4L2_DV_BT_CEA_1280X720P50,
                                                 V4L2_DV_BT_CEA_720X480P59_94};

static struct media_device media;
static struct v4l2_device parent;
static struct v4l2_subdev units[UNITS];
static struct media_pad pads[UNITS][4], node_pad;
static struct v4l2_ctrl_handler raw_controls, hdmi_controls;
static struct v4l2_ctrl* signal_choice;
static struct v4l2_dv_timings timings = V4L2_DV_BT_DMT_640X480P60;
static u32 rate = 30, edid_blocks;
static u8 edid[256];

static u32 code_of(struct v4l2_subdev* sd) {
  return sd == &units[RAW] ? MEDIA_BUS_FMT_SRGGB10_1X10 : MEDIA_BUS_FMT_UYVY8_1X16;
}

static int get_format(struct v4l2_subdev* sd, struct v4l2_subdev_state* state,
                      struct v4l2_subdev_format* request) {
  request->format = *v4l2_subdev_state_get_format(state, request->pad);
  if (sd == &units[HDMI]) {
    request->format.width = timings.bt.width;
    request->format.height = timings.bt.height;
  }
  return 0;
}

static int set_format(struct v4l2_subdev* sd, struct v4l2_subdev_state* state,
                      struct v4l2_subdev_format* request) {
  struct v4l2_mbus_framefmt* format = v4l2_subdev_state_get_format(state, request->pad);
  const struct v4l2_area* size = &sizes[request->format.width < 480];
  const int unit = sd - units;

  if (unit < MUX && request->pad == 1) {
    *format = embedded;
  } else if (unit < MUX) {
    *format = (struct v4l2_mbus_framefmt){.width = size->width,
                                          .height = size->height,
                                          .code = code_of(sd),
                                          .field = V4L2_FIELD_NONE};
  } else if (request->pad < sinks[unit]) {
    *format = request->format;
    if (unit == MUX || (request->pad == 0 && sources[unit] > 0))
      *v4l2_subdev_state_get_format(state, sinks[unit]) = *format;
  }
  return get_format(sd, state, request);
}

static int init_state(struct v4l2_subdev* sd, struct v4l2_subdev_state* state) {
  struct v4l2_subdev_format request = {.format = {.width = 640}};
  if (sd == &units[RAW]) *v4l2_subdev_state_get_format(state, 1) = embedded;
  return set_format(sd, state, &request);
}

static int list_code(struct v4l2_subdev* sd, struct v4l2_subdev_state* state,
                     struct v4l2_subdev_mbus_code_enum* entry) {
  entry->code = code_of(sd);
  return entry->index == 0 && sd < &units[MUX] ? 0 : -EINVAL;
}

static int list_size(struct v4l2_subdev* sd, struct v4l2_subdev_state* state,
                     struct v4l2_subdev_frame_size_enum* entry) {
  if (sd > &units[YUV] || entry->index >= ARRAY_SIZE(sizes)) return -EINVAL;
  entry->min_width = entry->max_width = sizes[entry->index].width;
  entry->min_height = entry->max_height = sizes[entry->index].height;
  return 0;
}

static int list_interval(struct v4l2_subdev* sd, struct v4l2_subdev_state* state,
                         struct v4l2_subdev_frame_interval_enum* entry) {
  if (entry->index >= ARRAY_SIZE(rates)) return -EINVAL;
  entry->interval = (struct v4l2_fract){1, rates[entry->index]};
  return 0;
}

static int get_interval(struct v4l2_subdev* sd, struct v4l2_subdev_state* state,
                        struct v4l2_subdev_frame_interval* request) {
  request->interval = (struct v4l2_fract){1, rate};
  return 0;
}

static int set_interval(struct v4l2_subdev* sd, struct v4l2_subdev_state* state,
                        struct v4l2_subdev_frame_interval* request) {
  rate = rates[request->interval.denominator < 20 * request->interval.numerator];
  return get_interval(sd, state, request);
}

static void announce_signal(void) {
  const struct v4l2_event event = {.type = V4L2_EVENT_SOURCE_CHANGE,
                                   .u.src_change.changes = V4L2_EVENT_SRC_CH_RESOLUTION};
  v4l2_subdev_notify_event(&units[HDMI], &event);
}

static int get_edid(struct v4l2_subdev* sd, struct v4l2_edid* request) {
  if (request->start_block != 0) return -EINVAL;
  if (request->blocks > 0) memcpy(request->edid, edid, min(request->blocks, edid_blocks) * 128);
  request->blocks = min_not_zero(request->blocks, edid_blocks);
  return 0;
}

static int set_edid(struct v4l2_subdev* sd, struct v4l2_edid* request) {
  if (request->blocks > 2) {
    request->blocks = 2;
    return -E2BIG;
  }
  edid_blocks = request->blocks;
  if (edid_blocks > 0) memcpy(edid, request->edid, edid_blocks * 128);
  announce_signal();
  return 0;
}

static int detect_timings(struct v4l2_subdev* sd, unsigned pad, struct v4l2_dv_timings* result) {
  *result = signals[v4l2_ctrl_g_ctrl(signal_choice)];
  return edid_blocks > 0 ? 0 : -ENOLINK;
}

static int get_timings(struct v4l2_subdev* sd, unsigned pad, struct v4l2_dv_timings* result) {
  *result = timings;
  return 0;
}

static int set_timings(struct v4l2_subdev* sd, unsigned pad, struct v4l2_dv_timings* given) {
  timings = *given;
  return 0;
}

static int subscribe(struct v4l2_subdev* sd, struct v4l2_fh* file,
                     struct v4l2_event_subscription* request) {
  if (sd == &units[HDMI] && request->type == V4L2_EVENT_SOURCE_CHANGE)
    return v4l2_src_change_event_subdev_subscribe(sd, file, request);
  return v4l2_ctrl_subdev_subscribe_event(sd, file, request);
}

static int set_signal(struct v4l2_ctrl* control) {
  announce_signal();
  return 0;
}

#define FORMATS                                                              \
  .get_fmt = get_format, .set_fmt = set_format, .enum_mbus_code = list_code, \
  .enum_frame_size = list_size
static const struct v4l2_subdev_pad_ops pad_ops[UNITS] = {
    [RAW] = {FORMATS},
    [YUV] = {FORMATS, .enum_frame_interval = list_interval, .get_frame_interval = get_interval,
             .set_frame_interval = set_interval},
    [HDMI] = {FORMATS, .get_edid = get_edid, .set_edid = set_edid, .g_dv_timings = get_timings,
              .s_dv_timings = set_timings, .query_dv_timings = detect_timings},
    [MUX] = {FORMATS},
    [CSI] = {FORMATS},
    [FRONT] = {FORMATS},
    [STATS] = {FORMATS},
};
static const struct v4l2_subdev_core_ops core_ops = {
    .subscribe_event = subscribe, .unsubscribe_event = v4l2_event_subdev_unsubscribe};
static const struct v4l2_subdev_internal_ops internal_ops = {.init_state = init_state};
static const struct media_entity_operations mux_ops = {.link_validate = v4l2_subdev_link_validate};
static const struct v4l2_ctrl_ops signal_ops = {.s_ctrl = set_signal};
static const struct v4l2_ctrl_config signal_control = {.ops = &signal_ops,
                                                       .id = V4L2_CID_USER_BASE | 0xf000,
                                                       .name = "Small Signal",
                                                       .type = V4L2_CTRL_TYPE_BOOLEAN,
                                                       .max = 1,
                                                       .step = 1};
static struct v4l2_subdev_ops unit_ops[UNITS];

static DEFINE_MUTEX(lock);
static struct vb2_queue queue;
static struct video_device node;
static struct v4l2_pix_format picture = {640,  480,   V4L2_PIX_FMT_UYVY, V4L2_FIELD_NONE,
                                         1280, 614400};
static DECLARE_BITMAP(queued, VB2_MAX_FRAME);
static u32 sequence;

static u32 fourcc_of(u32 code) {
  return code == MEDIA_BUS_FMT_SRGGB10_1X10 ? V4L2_PIX_FMT_SRGGB10 : V4L2_PIX_FMT_UYVY;
}

static void finish_buffers(enum vb2_buffer_state state) {
  for (unsigned index = 0; index < VB2_MAX_FRAME; index++) {
    if (!test_and_clear_bit(index, queued)) continue;
    struct vb2_buffer* buffer = vb2_get_buffer(&queue, index);
    buffer->timestamp = ktime_get_ns();
    to_vb2_v4l2_buffer(buffer)->sequence = sequence++;
    to_vb2_v4l2_buffer(buffer)->field = V4L2_FIELD_NONE;
    vb2_set_plane_payload(buffer, 0, picture.sizeimage);
    vb2_buffer_done(buffer, state);
  }
}

static void tick(struct work_struct* work) {
  finish_buffers(VB2_BUF_STATE_DONE);
  schedule_delayed_work(to_delayed_work(work), HZ / 10);
}
static DECLARE_DELAYED_WORK(ticker, tick);

static int set_up_queue(struct vb2_queue* q, unsigned* count, unsigned* planes, unsigned bytes[],
                        struct device* devices[]) {
  *planes = 1;
  bytes[0] = picture.sizeimage;
  return 0;
}

static void take_buffer(struct vb2_buffer* buffer) { set_bit(buffer->index, queued); }

// The kernel checks the links, and the node's through validate_node.
static int start(struct vb2_queue* q, unsigned count) {
  const int error = video_device_pipeline_alloc_start(&node);
  if (error) finish_buffers(VB2_BUF_STATE_QUEUED);
  sequence = 0;
  if (!error) schedule_delayed_work(&ticker, 0);
  return error;
}

static void stop(struct vb2_queue* q) {
  cancel_delayed_work_sync(&ticker);
  finish_buffers(VB2_BUF_STATE_ERROR);
  video_device_pipeline_stop(&node);
}

static int validate_node(struct media_link* link) {
  struct v4l2_subdev_format fed = {.which = V4L2_SUBDEV_FORMAT_ACTIVE, .pad = MUX};
  v4l2_subdev_call_state_active(&units[MUX], pad, get_fmt, &fed);
  const bool sized = fed.format.width == picture.width && fed.format.height == picture.height;
  return sized && fourcc_of(fed.format.code) == picture.pixelformat ? 0 : -EPIPE;
}

static int describe(struct file* file, void* own, struct v4l2_capability* result) {
  strscpy(result->driver, "receiver");
  strscpy(result->card, "receiver");
  return 0;
}

static int list_fourcc(struct file* file, void* own, struct v4l2_fmtdesc* entry) {
  entry->pixelformat = entry->index ? V4L2_PIX_FMT_SRGGB10 : fourcc_of(entry->mbus_code);
  return entry->index < (entry->mbus_code ? 1 : 2) ? 0 : -EINVAL;
}

static int get_picture(struct file* file, void* own, struct v4l2_format* format) {
  format->fmt.pix = picture;
  return 0;
}

static int set_picture(struct file* file, void* own, struct v4l2_format* format) {
  if (vb2_is_busy(&queue)) return -EBUSY;
  picture.pixelformat = format->fmt.pix.pixelformat;
  picture.width = clamp(format->fmt.pix.width, 2U, 1920U);
  picture.height = clamp(format->fmt.pix.height, 2U, 1080U);
  picture.bytesperline = picture.width * 2;
  picture.sizeimage = picture.bytesperline * picture.height;
  return get_picture(file, own, format);
}

static const struct vb2_ops queue_ops = {.queue_setup = set_up_queue,
                                         .buf_queue = take_buffer,
                                         .start_streaming = start,
                                         .stop_streaming = stop,
                                         .wait_prepare = vb2_ops_wait_prepare,
                                         .wait_finish = vb2_ops_wait_finish};
static const struct media_entity_operations node_ops = {.link_validate = validate_node};
static const struct v4l2_file_operations file_ops = {.owner = THIS_MODULE,
                                                     .open = v4l2_fh_open,
                                                     .release = vb2_fop_release,
                                                     .poll = vb2_fop_poll,
                                                     .mmap = vb2_fop_mmap,
                                                     .unlocked_ioctl = video_ioctl2};
static const struct v4l2_ioctl_ops ioctl_ops = {.vidioc_querycap = describe,
                                                .vidioc_enum_fmt_vid_cap = list_fourcc,
                                                .vidioc_g_fmt_vid_cap = get_picture,
                                                .vidioc_s_fmt_vid_cap = set_picture,
                                                .vidioc_reqbufs = vb2_ioctl_reqbufs,
                                                .vidioc_querybuf = vb2_ioctl_querybuf,
                                                .vidioc_qbuf = vb2_ioctl_qbuf,
                                                .vidioc_dqbuf = vb2_ioctl_dqbuf,
                                                .vidioc_streamon = vb2_ioctl_streamon,
                                                .vidioc_streamoff = vb2_ioctl_streamoff};

static int add_unit(int unit, const char* name, u32 function, struct v4l2_ctrl_handler* controls) {
  struct v4l2_subdev* sd = &units[unit];
  const int count = sinks[unit] + sources[unit];

  unit_ops[unit] = (struct v4l2_subdev_ops){.core = &core_ops, .pad = &pad_ops[unit]};
  v4l2_subdev_init(sd, &unit_ops[unit]);
  strscpy(sd->name, name);
  sd->flags = V4L2_SUBDEV_FL_HAS_DEVNODE | V4L2_SUBDEV_FL_HAS_EVENTS;
  sd->internal_ops = &internal_ops;
  sd->ctrl_handler = controls;
  sd->entity.function = function;
  sd->entity.ops = &mux_ops;
  for (int pad = 0; pad < count; pad++)
    pads[unit][pad].flags = pad < sinks[unit] ? MEDIA_PAD_FL_SINK : MEDIA_PAD_FL_SOURCE;
  return media_entity_pads_init(&sd->entity, count, pads[unit]) ?: v4l2_subdev_init_finalize(sd)
             ?: v4l2_device_register_subdev(&parent, sd);
}

static int add_link(int from, int source, int to, int sink, u32 flags) {
  return media_create_pad_link(&units[from].entity, source, &units[to].entity, sink, flags);
}

static int add_node(void) {
  queue = (struct vb2_queue){.type = V4L2_BUF_TYPE_VIDEO_CAPTURE,
                             .io_modes = VB2_MMAP,
                             .ops = &queue_ops,
                             .mem_ops = &vb2_vmalloc_memops,
                             .lock = &lock,
                             .timestamp_flags = V4L2_BUF_FLAG_TIMESTAMP_MONOTONIC};
  node = (struct video_device){
      .name = "Capture",
      .fops = &file_ops,
      .ioctl_ops = &ioctl_ops,
      .release = video_device_release_empty,
      .lock = &lock,
      .queue = &queue,
      .v4l2_dev = &parent,
      .device_caps = V4L2_CAP_VIDEO_CAPTURE | V4L2_CAP_STREAMING | V4L2_CAP_IO_MC,
      .entity.ops = &node_ops};
  node_pad.flags = MEDIA_PAD_FL_SINK;
  return vb2_queue_init(&queue) ?: media_entity_pads_init(&node.entity, 1, &node_pad)
             ?: video_register_device(&node, VFL_TYPE_VIDEO, -1);
}

static int probe(struct platform_device* device) {
  const u32 fixed = MEDIA_LNK_FL_ENABLED | MEDIA_LNK_FL_IMMUTABLE;
  int error;

  v4l2_ctrl_handler_init(&raw_controls, 3);
  v4l2_ctrl_new_std(&raw_controls, NULL, V4L2_CID_PIXEL_RATE, 24000000, 24000000, 1, 24000000);
  v4l2_ctrl_new_std(&raw_controls, NULL, V4L2_CID_HBLANK, 160, 160, 1, 160);
  v4l2_ctrl_new_std(&raw_controls, NULL, V4L2_CID_VBLANK, 20, 10000, 1, 520);
  v4l2_ctrl_handler_init(&hdmi_controls, 1);
  signal_choice = v4l2_ctrl_new_custom(&hdmi_controls, &signal_control, NULL);

  media.dev = &device->dev;
  strscpy(media.model, "receiver");
  media_device_init(&media);
  parent.mdev = &media;
  error = v4l2_device_register(&device->dev, &parent)
      ?: add_unit(RAW, "Raw sensor", MEDIA_ENT_F_CAM_SENSOR, &raw_controls)
      ?: add_unit(YUV, "YUV sensor", MEDIA_ENT_F_CAM_SENSOR, NULL)
      ?: add_unit(HDMI, "HDMI bridge", MEDIA_ENT_F_VID_IF_BRIDGE, &hdmi_controls)
      ?: add_unit(MUX, "Multiplexer", MEDIA_ENT_F_VID_MUX, NULL)
      ?: add_unit(CSI, "CSI-2", MEDIA_ENT_F_VID_IF_BRIDGE, NULL)
      ?: add_unit(FRONT, "Front end", MEDIA_ENT_F_PROC_VIDEO_SCALER, NULL)
      ?: add_unit(STATS, "Statistics", MEDIA_ENT_F_PROC_VIDEO_STATISTICS, NULL) ?: add_node()
      ?: add_link(RAW, 0, CSI, 0, fixed) ?: add_link(RAW, 1, CSI, 1, fixed)
      ?: add_link(CSI, 2, FRONT, 0, 0) ?: add_link(FRONT, 1, STATS, 0, 0)
      ?: add_link(CSI, 2, MUX, RAW, 0) ?: add_link(YUV, 0, MUX, YUV, 0)
      ?: add_link(HDMI, 0, MUX, HDMI, 0);
  return error ?: media_create_pad_link(&units[MUX].entity, MUX, &node.entity, 0, fixed)
      ?: v4l2_device_register_subdev_nodes(&parent) ?: media_device_register(&media);
}

static struct platform_driver driver = {.driver.name = "receiver"};

static int __init load(void) {
  return PTR_ERR_OR_ZERO(platform_create_bundle(&driver, probe, NULL, 0, NULL, 0));
}

module_init(load);
MODULE_DESCRIPTION("A camera receiver for tests");
MODULE_LICENSE("Dual MIT/GPL");
