/**
 * How error advice names functions and options. The library and the command line each have their
 * own terms.
 */
export interface Terms {
  readonly useVirtualDevice: string;
  readonly listCameras: string;
  readonly listDevices: string;
  readonly listedControls: string;
  readonly autoFormat: string;
  readonly overwrite: string;
  readonly ffmpegOption: string;
  readonly usePipeline: string;
  readonly useLibcamera: string;
  /** The command that runs this program under libcamera's V4L2 layer. */
  underLibcamera(): string;
  writeEdid(path: string): string;
}

export const SETUP_COMMAND = 'npx videobuf setup libcamera';

/** A word as it is typed at a shell. */
export function shellWord(word: string): string {
  return /^[\w./:@=+,-]+$/.test(word) ? word : `'${word.replaceAll("'", "'\\''")}'`;
}

const libraryTerms: Terms = {
  useVirtualDevice: "pass device: 'virtual'",
  listCameras: 'listCameras()',
  listDevices: 'listDevices()',
  listedControls: 'that list() gives',
  autoFormat: "format: 'auto'",
  overwrite: 'overwrite: true',
  ffmpegOption: "the 'ffmpeg' option",
  usePipeline: 'pass pipeline: true',
  useLibcamera: "pass device: 'libcamera'",
  underLibcamera: () => `libcamerify node ${shellWord(process.argv[1] ?? 'program.js')}`,
  writeEdid: (path) => `write one to ${path} with inputs.setEdid('1080p')`,
};

/** A reason, which may point to a remedy. */
export type Reason = string | ((terms: Terms) => string);

const rewordings = new WeakMap<Error, (terms: Terms) => Error>();

/**
 * Makes an error whose message uses the library's terms. `messageIn` can reword it in other terms.
 */
export function withRemedy<E extends Error>(reason: Reason, create: (reason: string) => E): E {
  if (typeof reason === 'string') return create(reason);
  const error = create(reason(libraryTerms));
  rewordings.set(error, (terms) => create(reason(terms)));
  return error;
}

export function messageIn(terms: Terms, error: Error): string {
  return (rewordings.get(error)?.(terms) ?? error).message;
}
