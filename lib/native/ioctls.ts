// The argument of each ioctl that the addon knows, under the kernel's member names.
import type { Colorimetry } from '../format/color-space';
import type { NativeDescriptor } from './opaque';

export interface Fraction {
  numerator: number;
  denominator: number;
}

export interface RawFormat extends Colorimetry {
  type: number;
  width: number;
  height: number;
  pixelformat: number;
  field: number;
  planes: { bytesperline: number; sizeimage: number }[];
  service_set: number;
}

export interface RawPadFormat extends Colorimetry {
  code: number;
  width: number;
  height: number;
  field: number;
}

export interface RawControl {
  id: number;
  type: number;
  name: string;
  minimum: bigint;
  maximum: bigint;
  step: bigint;
  default_value: bigint;
  flags: number;
  elem_size: number;
  elems: number;
  dims: { size: number }[];
}

export interface RawValue {
  id: number;
  value?: number;
  value64?: bigint;
  payload?: Buffer;
}

export interface RawEvent {
  type: number;
  id: number;
  sequence: number;
  timestamp: number;
  changes: number;
  value: number;
  value64: bigint;
  flags: number;
  frame_sequence: number;
  /** Of a driver's own event. */
  first_word: number;
}

export type RawTimings = { pixelclock: bigint } & Record<
  | 'width'
  | 'height'
  | 'interlaced'
  | 'polarities'
  | 'standards'
  | 'flags'
  | `${'h' | 'v' | 'il_v'}${'frontporch' | 'sync' | 'backporch'}`,
  number
>;

export interface RawTopology {
  entities: { id: number; name: string; function: number }[];
  interfaces: { id: number; major: number; minor: number }[];
  pads: { id: number; entity_id: number; index: number; flags: number }[];
  links: { source_id: number; sink_id: number; flags: number }[];
}

type Numbers<K extends string> = Record<K, number>;
type Value<T = number> = { value: T };
type Opening<A = unknown> = A & { descriptor: NativeDescriptor };
type RawAllocation = Numbers<'count' | 'memory' | 'capabilities' | 'flags'>;
type RawBuffer = Numbers<'type' | 'index' | 'memory' | 'flags' | 'sequence'> & {
  planes: Numbers<'length' | 'offset'>[];
};
type Parameters = { type: number; timeperframe: Fraction };
type Selection = Numbers<'type' | 'target'> & { r: Numbers<'left' | 'top' | 'width' | 'height'> };
type PadEntry = Numbers<'which' | 'pad' | 'index' | 'code'>;
type RawSubdeviceFormat = Numbers<'which' | 'pad'> & { format: RawPadFormat };
type PadInterval = { pad: number; interval: Fraction };
type PadSelection = Numbers<'which' | 'pad' | 'target'> & Pick<Selection, 'r'>;
type Edid = Numbers<'pad' | 'blocks'> & { data: Uint8Array };
type Values = Numbers<'which' | 'request_fd' | 'error_idx'> & { controls: RawValue[] };

interface Ioctls {
  VIDIOC_QUERYCAP: Record<'driver' | 'card' | 'bus_info', string> &
    Numbers<'version' | 'capabilities' | 'device_caps'>;
  VIDIOC_ENUM_FMT: Numbers<'index' | 'type' | 'flags' | 'pixelformat' | 'mbus_code'>;
  VIDIOC_G_FMT: RawFormat;
  VIDIOC_S_FMT: RawFormat;
  VIDIOC_ENUM_FRAMESIZES: Numbers<'index' | 'pixel_format' | 'width' | 'height'> & {
    stepwise?: Numbers<`${'min' | 'max' | 'step'}_${'width' | 'height'}`>;
  };
  VIDIOC_ENUM_FRAMEINTERVALS: Numbers<'index' | 'pixel_format' | 'width' | 'height'> & {
    discrete: Fraction;
    stepwise?: { min: Fraction; max: Fraction };
  };
  VIDIOC_G_PARM: Parameters;
  VIDIOC_S_PARM: Parameters;
  VIDIOC_CROPCAP: { type: number; pixelaspect: Fraction };
  VIDIOC_G_SELECTION: Selection;
  VIDIOC_S_SELECTION: Selection;

  VIDIOC_REQBUFS: RawAllocation & { type: number };
  VIDIOC_CREATE_BUFS: RawAllocation &
    Numbers<'index' | 'max_num_buffers'> & { format: Partial<RawFormat> };
  VIDIOC_REMOVE_BUFS: Numbers<'index' | 'count' | 'type'>;
  VIDIOC_QUERYBUF: RawBuffer;
  VIDIOC_PREPARE_BUF: RawBuffer;
  VIDIOC_EXPBUF: Opening<Numbers<'type' | 'index' | 'plane'>>;
  VIDIOC_STREAMON: Value;
  VIDIOC_STREAMOFF: Value;

  VIDIOC_QUERY_EXT_CTRL: RawControl;
  VIDIOC_QUERYMENU: Numbers<'id' | 'index'> & { name: string; value: bigint };
  VIDIOC_G_EXT_CTRLS: Values;
  VIDIOC_S_EXT_CTRLS: Values;
  UVCIOC_CTRL_QUERY: Numbers<'unit' | 'selector' | 'query'> & { data: Uint8Array };

  VIDIOC_SUBSCRIBE_EVENT: Numbers<'type' | 'id' | 'flags'>;
  VIDIOC_UNSUBSCRIBE_EVENT: Numbers<'type' | 'id' | 'flags'>;
  VIDIOC_DQEVENT: RawEvent;

  VIDIOC_ENUMINPUT: Numbers<'index' | 'type' | 'status' | 'capabilities'> & { name: string };
  VIDIOC_G_INPUT: Value;
  VIDIOC_S_INPUT: Value;
  VIDIOC_ENUMSTD: Numbers<'index' | 'framelines'> & {
    id: bigint;
    name: string;
    frameperiod: Fraction;
  };
  VIDIOC_G_STD: Value<bigint>;
  VIDIOC_S_STD: Value<bigint>;
  VIDIOC_QUERYSTD: Value<bigint>;
  VIDIOC_ENUM_DV_TIMINGS: RawTimings & { index: number };
  VIDIOC_G_DV_TIMINGS: RawTimings;
  VIDIOC_S_DV_TIMINGS: RawTimings;
  VIDIOC_QUERY_DV_TIMINGS: RawTimings;
  VIDIOC_G_EDID: Edid;
  VIDIOC_S_EDID: Edid;

  VIDIOC_SUBDEV_G_FMT: RawSubdeviceFormat;
  VIDIOC_SUBDEV_S_FMT: RawSubdeviceFormat;
  VIDIOC_SUBDEV_ENUM_MBUS_CODE: PadEntry;
  VIDIOC_SUBDEV_ENUM_FRAME_SIZE: PadEntry & Numbers<`${'min' | 'max'}_${'width' | 'height'}`>;
  VIDIOC_SUBDEV_ENUM_FRAME_INTERVAL: PadEntry & Numbers<'width' | 'height'> & PadInterval;
  VIDIOC_SUBDEV_G_FRAME_INTERVAL: PadInterval;
  VIDIOC_SUBDEV_S_FRAME_INTERVAL: PadInterval;
  VIDIOC_SUBDEV_G_SELECTION: PadSelection;
  VIDIOC_SUBDEV_S_SELECTION: PadSelection;

  VIDIOC_ENCODER_CMD: { cmd: number };
  VIDIOC_TRY_ENCODER_CMD: { cmd: number };
  VIDIOC_DECODER_CMD: { cmd: number };
  VIDIOC_TRY_DECODER_CMD: { cmd: number };

  MEDIA_IOC_DEVICE_INFO: Record<'driver' | 'model' | 'serial' | 'bus_info', string>;
  MEDIA_IOC_G_TOPOLOGY: RawTopology;
  MEDIA_IOC_SETUP_LINK: Record<'source' | 'sink', Numbers<'entity' | 'pad'>> & { flags: number };
  MEDIA_IOC_REQUEST_ALLOC: Opening;
  MEDIA_REQUEST_IOC_QUEUE: object;
  MEDIA_REQUEST_IOC_REINIT: object;

  DMA_BUF_IOCTL_SYNC: { flags: number };
  DMA_HEAP_IOCTL_ALLOC: Opening<{ size: number }>;
  UDMABUF_CREATE: Opening<{ size: number }>;
}

export type IoctlName = keyof Ioctls;

/** A member that is left out is zero. */
export type IoctlArgument<N extends IoctlName> = Partial<Ioctls[N]>;

/** The argument as the kernel left it, and 0 or the negated errno. */
export type IoctlReply<N extends IoctlName> = Ioctls[N] & { errno: number };
