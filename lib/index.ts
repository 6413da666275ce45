/// <reference types="node" preserve="true" />
/// <reference lib="esnext.disposable" preserve="true" />
export type { Control, Controls, ControlValues, SavedControls } from './device/controls';
export { type Device, type ExtensionQuery, openDevice } from './device/device';
export type { LinkSetting } from './device/link-input';
export type { Pad, PadMode } from './device/pad';
export type { SelectionTarget } from './device/selection';
export type { EventOptions } from './device/events';
export type { WithMode } from './device/mode-options';
export type { FormatOptions } from './device/negotiate';
export { V4l2Error, type V4l2ErrorContext } from './util/errors';
export type { ErrnoCode, ErrorCode } from './util/error-codes';
export type { Color } from './draw/color';
export type { Region } from './draw/region';
export type { BoxShape, ImageShape, MaskShape, Shape, TextShape } from './draw/shapes';
export type { ColorSpace, ColorSpaceInit } from './format/color-space';
export type { FormatName, Fourcc, TargetFormat } from './format/names';
export type { Format } from './format/format';
export type { PlaneLayout } from './format/layout';
export type { Mode, Range } from './format/modes';
export type { Plane, Rectangle } from './format/picture';
export type { ConvertOptions } from './image/convert';
export type { EncodeOptions } from './image/encode';
export type { Geometry } from './image/geometry';
export type { PictureOptions, SampleRange } from './image/options';
export type { Tensor, TensorArrays, TensorOptions } from './image/tensor';
export { type DeviceChange, listDevices, watchDevices } from './kernel/discovery/devices';
export { DmaBuf } from './kernel/memory/dma-buf';
export type { EdidName } from './kernel/node/edid';
export type { Input, Inputs, Standard, Timings } from './kernel/node/inputs';
export type { MediaEntity, MediaGraph, MediaLink } from './kernel/node/media';
export type { PadFormat, RouteEnd, RouteLink } from './kernel/pipeline/describe-route';
export { allocateUserMemory } from './kernel/memory/region-memory';
export type { CameraMetadata } from './frame/description';
export type { ControlFlag, ControlType, ControlValue, MenuItem } from './port/controls';
export type { DeviceEvent, DeviceEventType } from './port/events';
export type { DeviceInfo, DeviceKind } from './port/info';
export type { FieldOrder } from './port/port';
export type {
  Recording,
  RecordOptions,
  Retry,
  RetryOptions,
  Segment,
  SegmentOptions,
} from './record/options';
export type { RecordingHandle } from './record/record';
export {
  decodeVideo,
  detectMotion,
  encodeVideo,
  keepHistory,
  mapFrames,
  openCodec,
  openOutput,
  record,
  startRecording,
  syncFrames,
} from './on-demand';
export type { MotionOptions } from './motion/detect-motion';
export type { MotionEvent } from './motion/motion-watch';
export type { SharedFrames } from './source/shared-frames';
export type { DecodeVideoOptions } from './video/decode-video';
export type { FrameChange, MapFramesOptions } from './video/map-frames';
export type { SyncOptions } from './video/sync-frames';
export type { EncodedVideo } from './video/encode-video';
export type { History, HistoryOptions } from './video/history';
export type { EncodeVideoOptions, VideoCodec } from './video/options';
export type { VideoSource } from './source/source-of';
export type { Camera } from './camera/camera';
export type { CameraOptions } from './camera/open-camera';
export { openCamera } from './open-camera';
export type { Codec, CodecInput, CodecOptions } from './codec/codec';
export { Frame } from './frame/frame';
export type { FrameInit } from './frame/frame-init';
export type { FrameImageData, WebColorSpace, WebDecoderConfig, WebFrameInit } from './frame/web';
export type { PipeOptions, StreamOptions } from './camera/frame-streams';
export type { CameraStats } from './camera/meter';
export { listCameras } from './device/list-cameras';
export type { DeviceChoice } from './device/open-port';
export type { Output, OutputOptions } from './output/output';
export type { Conversion, ConvertedFramesOptions } from './camera/converting-reader';
export type { FramesOptions } from './camera/reader';
export type { SnapshotOptions } from './camera/snapshot';
export type {
  VirtualControl,
  VirtualDevice,
  VirtualMode,
  VirtualResult,
  VirtualStream,
} from './virtual/virtual-device';
