import type { Terms } from '../util/remedies';

/** The library's remedies name its functions and options. These are the command's words for them. */
export const commandTerms: Terms = {
  useVirtualDevice: 'use --device virtual',
  listCameras: "'videobuf list'",
  listedControls: "that 'videobuf controls' shows",
  autoFormat: '--format auto',
  overwrite: '--overwrite',
  ffmpegOption: '--ffmpeg',
};
