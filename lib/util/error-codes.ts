/** The errnos that cameras usually give. Any other may come too. */
// prettier-ignore
export type ErrnoCode =
  | 'EACCES' | 'EAGAIN' | 'EBADF' | 'EBUSY' | 'EEXIST' | 'EINVAL' | 'EIO' | 'ENODATA' | 'ENODEV'
  | 'ENOENT' | 'ENOLINK' | 'ENOMEM' | 'ENOSPC' | 'ENOTTY' | 'ENXIO' | 'EPERM' | 'EPIPE' | 'EPROTO'
  | 'ERANGE' | 'ETIMEDOUT'
  | (string & {});

/** The codes of failures that are not the system's. */
export type LibraryCode =
  | 'ERR_ADDON_LOAD_FAILED'
  | 'ERR_AUDIO_UNAVAILABLE'
  | 'ERR_BUFFERS_RETAINED'
  | 'ERR_CALLBACK_STALLED'
  | 'ERR_ENCODING_FAILED'
  | 'ERR_FFMPEG_FAILED'
  | 'ERR_FFMPEG_STALLED'
  | 'ERR_FFMPEG_UNAVAILABLE'
  | 'ERR_FONT_UNAVAILABLE'
  | 'ERR_FORMAT_CHANGED'
  | 'ERR_FRAME_RELEASED'
  | 'ERR_FRAME_TOO_SHORT'
  | 'ERR_INVALID_ARG_TYPE'
  | 'ERR_INVALID_ARG_VALUE'
  | 'ERR_INVALID_JPEG'
  | 'ERR_INVALID_PROFILE'
  | 'ERR_INVALID_STATE'
  | 'ERR_LAB_BOOT'
  | 'ERR_LAB_KERNEL_FAULT'
  | 'ERR_LAB_SETUP'
  | 'ERR_LAB_STOPPED'
  | 'ERR_LAB_UNAVAILABLE'
  | 'ERR_LIBCAMERA_UNAVAILABLE'
  | 'ERR_MEMORY_FREED'
  | 'ERR_NO_EXTERNAL_BUFFERS'
  | 'ERR_NO_FRAMES'
  | 'ERR_NOT_RESET'
  | 'ERR_OUT_OF_RANGE'
  | 'ERR_PORT_IN_USE'
  | 'ERR_SHARP_UNAVAILABLE'
  | 'ERR_SOURCE_IN_USE'
  | 'ERR_UNBALANCED_OPERATIONS'
  | 'ERR_UNSUPPORTED_FORMAT'
  | 'ERR_UNSUPPORTED_PLATFORM'
  | 'ERR_USAGE';

/** The `code` of any error of this library's. */
export type ErrorCode = LibraryCode | 'ABORT_ERR' | ErrnoCode;
