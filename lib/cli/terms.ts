import { shellWord, type Terms } from '../util/remedies';

/** The library's remedies name its functions and options. These are the command's words for them. */
export const commandTerms: Terms = {
  useVirtualDevice: 'use --device virtual',
  listDevices: "'videobuf list --all'",
  listCameras: "'videobuf list'",
  listedControls: "that 'videobuf controls' shows",
  autoFormat: '--format auto',
  overwrite: '--overwrite',
  ffmpegOption: '--ffmpeg',
  usePipeline: 'use --pipeline',
  useLibcamera: 'use --device libcamera',
  // Later arguments may hold a stream key, which does not belong in a log.
  underLibcamera: () => `libcamerify npx videobuf ${shellWord(process.argv[2] ?? 'list')} ...`,
  writeEdid: (path) => `write one with: videobuf edid ${shellWord(path)} 1080p`,
};
