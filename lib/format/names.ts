// Names that an editor can suggest. Any other string is taken too, since drivers keep adding formats.

/** A format as V4L2 names it, in four characters. */
// prettier-ignore
export type Fourcc =
  | 'YUYV' | 'UYVY' | 'YVYU' | 'VYUY' | 'NV12' | 'NV21' | 'NV16' | 'NV24' | 'NM12' | 'P010'
  | 'YU12' | 'YV12' | '422P' | 'YM12' | 'YM24' | 'GREY' | 'Y10 ' | 'Y12 ' | 'Y16 ' | 'Z16 '
  | 'RGB3' | 'BGR3' | 'RGBP' | 'AB24' | 'AR24' | 'XB24' | 'XR24' | 'BA81' | 'GBRG' | 'GRBG' | 'RGGB'
  | 'MJPG' | 'JPEG' | 'H264' | 'HEVC' | 'VP80' | 'VP90' | 'FWHT'
  | (string & {});

/** A fourcc, or a format's usual name, in any letter case. */
// prettier-ignore
export type FormatName =
  | 'yuyv' | 'uyvy' | 'nv12' | 'nv21' | 'i420' | 'i422' | 'i444' | 'yv12' | 'grey' | 'gray16'
  | 'rgb24' | 'bgr24' | 'rgb565' | 'rgba' | 'bgra' | 'rgbx' | 'bgrx'
  | 'mjpeg' | 'jpeg' | 'h264' | 'hevc' | 'vp8' | 'vp9'
  | Fourcc;

/** A format that pictures can be converted to. */
// prettier-ignore
export type TargetFormat = 'rgb24' | 'rgba' | 'bgra' | 'i420' | 'nv12' | 'yuyv' | 'grey' | (string & {});
