const { execFileSync } = require('node:child_process');
const path = require('node:path');
const { ROOT } = require('../setup');
const {
  fetchFfmpeg,
  fetchMediaMtx,
  fetchNginx,
  fetchPulseAudio,
  fetchRuntime,
} = require('./downloads');
const { LIBCAMERA_STEPS } = require('./libcamera');
const { ONLY_LOOPBACK } = require('./namespace');
const { RUNTIME_STEPS } = require('./runtimes');

/**
 * A command, one run of Jest, or the first and then the second.
 * @typedef {object} Step
 * @property {string} name what `--only` selects and the summary shows
 * @property {number} seconds about how long it takes on one core; the longest starts first
 * @property {import('./changes').Inputs} inputs what `--changed` runs it for, beside its own suites
 * @property {string[]} [command] runs on the host, and must exit with 0
 * @property {string} [project] a project of jest.config.js
 * @property {import('../lab/packages').Job[]} [needs] system packages, beyond those of the lab
 * @property {import('../../dist/lab').KernelSeries} [kernel] run Jest in the lab, on this kernel
 * @property {RegExp} [onHost] the suites whose paths match run on the host all the same
 * @property {string[]} [modules] folders that the lab builds modules from
 * @property {import('../../dist/lab').LoopbackVersion} [loopback] that guest's v4l2loopback
 * @property {boolean} [ownClock] that guest's time is its count of instructions, whatever the host does
 * @property {string[]} [wrapper] on the host, the command that Jest is run under
 * @property {boolean} [bootsGuests] runs on the host, but its tests use the lab
 * @property {boolean} [oneAtATime] its suites share devices or files; always so in the lab
 * @property {boolean} [onRequest] even `--all` leaves it out
 * @property {Partial<Step>} [everyday] it is part of the everyday run, with these differences
 * @property {Partial<Step>} [inAll] its differences as a part of `--all`, from when it is named
 * @property {string} [pattern] only the suites whose paths match this regular expression
 * @property {(suite: string) => boolean} [affects] set by `--changed`: only these suites
 * @property {() => Launch | Promise<Launch>} [prepare] says how Jest is started
 */

/**
 * @typedef {object} Launch
 * @property {string} [node] another Node than the running one, or another runtime
 * @property {string[]} [flags] for that runtime
 * @property {string[]} [wrapper] in a guest, the command that it is run under
 * @property {Record<string, string>} [env]
 * @property {string[]} [guestFlags] more flags in a guest, in place of Node's
 * @property {Record<string, string>} [guestEnv] more variables in a guest
 */

const npmRun = (/** @type {string[]} */ ...words) => ['npm', 'run', '--silent', ...words];

/** @type {(version: '0.13' | '0.15') => Step} */
const onLoopback = (version) => ({
  name: `loopback-${version}`,
  seconds: 140,
  inputs: { addon: true, core: true, kernel: true, lab: true },
  project: 'kernel',
  pattern: '/output/(loopback|odd-sizes)\\.test\\.js$',
  kernel: '6.12',
  loopback: version,
  needs: ['drivers', 'media'],
  prepare: () => ({ env: { VIDEOBUF_LOOPBACK_VERSION: version } }),
});

/** @returns {Launch} */
function withSanitizers() {
  const runtime = execFileSync('g++', ['-print-file-name=libasan.so'], { encoding: 'utf8' });
  return {
    env: {
      VIDEOBUF_ADDON: path.join(ROOT, 'build-sanitize/Debug/videobuf.node'),
      // The runtime must come before the C library, and Node is not linked with it.
      LD_PRELOAD: runtime.trim(),
      ASAN_OPTIONS: [
        // Node, and each program that a test starts, leave memory for the kernel to free at exit.
        'detect_leaks=0',
        // Stack traces of Node's own allocations, and fresh pages, are dear under emulation.
        'malloc_context_size=0:quarantine_size_mb=16:allocator_release_to_os_interval_ms=-1',
      ].join(':'),
      UBSAN_OPTIONS: 'print_stacktrace=1',
    },
  };
}

/** @type {import('../lab/packages').Job[]} */
const KERNEL_NEEDS = ['drivers', 'media', 'trace'];

/** @type {(...names: string[]) => string} */
const suites = (...names) => `/(${names.join('|')})\\.test\\.js$`;

/** The main behaviours of vivid, uvcvideo, v4l2loopback, vicodec and vim2m. */
const MAIN_SUITES = ['contract', 'device', 'webcam', 'output', 'codec'];

/** Exhaustive or waiting suites, which the everyday run leaves out. */
const SLOW_HOST_SUITES = [
  ...['mp4/add-index', 'mp4/interruptions', 'record/urls', 'record/endings', 'vb2/storm'],
  ...['testing/like-a-camera', 'cli/format-defaults', 'image/\\w+-ffmpeg', 'codec/h264-level'],
  'libcamera/setup',
];

/** What every suite that opens a real device rests on. */
const DEVICES = /** @type {const} */ ({ addon: true, core: true, kernel: true });
/** The suites at the top of test/unit, which read all of the source or run the examples. */
const WHOLE = '/unit/[^/]+$';
/** @type {(...folders: string[]) => RegExp} */
const unit = (...folders) => new RegExp(`/unit/(${folders.join('|')})/|${WHOLE}`);
/** @type {import('./changes').Inputs} */
const PUBLIC_TYPES = {
  core: true,
  image: true,
  kernel: true,
  profile: true,
  video: true,
  http: true,
  check: true,
  lab: true,
};

/**
 * Each keeps about one core busy.
 * @type {Step[]}
 */
const STEPS = [
  {
    name: 'kernel-6.12',
    seconds: 1600,
    inputs: {
      ...DEVICES,
      image: /\/(webcam|vivid-f\w+|coded-frames|runtime|addon|encode-video|odd-codecs)\.test/,
      profile: /\/testing\//,
      video: /\/(record|cli|testing)\/|\/(encode-video|h264-level)\.test/,
      http: /\/serving\.test/,
      cli: /\/(cli|pipeline)\/|\/(motors|odd-webcams)\.test/,
      lab: /\/lab\/|\/contract\.test/,
      manual: /\/(codec|loopback|recipes|choosing)\.test/,
    },
    project: 'kernel',
    kernel: '6.12',
    needs: KERNEL_NEEDS,
    everyday: { pattern: suites('contract', 'webcam', 'output'), needs: ['drivers', 'media'] },
    // The sanitizers' step has the storms.
    inAll: { pattern: '(?<!/storm\\.test\\.js)$' },
  },
  {
    name: 'kernel-newest',
    seconds: 470,
    inputs: { ...DEVICES, lab: /\/(output|codec)\.test/ },
    project: 'kernel',
    kernel: 'newest',
    needs: KERNEL_NEEDS,
    inAll: { pattern: suites(...MAIN_SUITES, 'slow-controls', 'hot-plug', 'compound-controls') },
  },
  {
    name: 'kernel-6.1',
    seconds: 250,
    inputs: { ...DEVICES, lab: /\/codec\.test/ },
    project: 'kernel',
    kernel: '6.1',
    needs: KERNEL_NEEDS,
    inAll: { pattern: suites('webcam', 'codec', 'output', 'memory', 'queues') },
  },
  {
    name: 'lab',
    seconds: 440,
    inputs: {
      lab: true,
      cli: /\/(lab|hosts)\.test/,
      addon: /vb2-|hosts/,
      core: /vb2-|hosts/,
      kernel: /vb2-|hosts/,
      manual: /vb2-/,
    },
    project: 'lab',
    needs: ['drivers', 'trace', 'media', 'udev', 'opencv', 'signing'],
    bootsGuests: true,
  },
  {
    name: 'package',
    seconds: 650,
    inputs: {
      addon: true,
      packaging: true,
      core: /loading|contents/,
      image: /arm64/,
      lab: /install|arm64/,
      manual: /snippets|onnx|contents/,
      api: /snippets|contents/,
    },
    project: 'package',
    needs: ['package', 'arm64', 'arm64Guest', 'drivers', 'jpeg'],
    bootsGuests: true,
    oneAtATime: true,
  },
  {
    name: 'sanitizers',
    seconds: 240,
    inputs: { addon: true, core: /storm/, kernel: true, image: /\/unit\/(image|draw)\// },
    command: npmRun('build:sanitize'),
    project: 'sanitizers',
    needs: ['drivers', 'cmake', 'jpeg', 'media'],
    kernel: '6.12',
    // They need no driver, and the guest's CPU has no AVX2.
    onHost: /\/unit\//,
    prepare: withSanitizers,
  },
  ...RUNTIME_STEPS,
  ...LIBCAMERA_STEPS,
  {
    name: 'pipeline',
    seconds: 130,
    inputs: { ...DEVICES, cli: true, lab: /receiver/, manual: /libcamera/ },
    project: 'pipeline',
    kernel: '6.12',
    needs: ['drivers', 'media', 'libcamera', 'edid'],
    modules: [path.join(ROOT, 'test/support/receiver')],
  },
  {
    name: 'host',
    seconds: 320,
    inputs: {
      ...DEVICES,
      image: true,
      profile: unit('profile', 'testing', 'check', 'cli'),
      video: unit('mp4', 'source', 'video', 'motion', 'record', 'http', 'testing', 'cli', 'camera'),
      http: unit('http', 'video', 'cli'),
      check: unit('check', 'cli'),
      libcamera: unit('libcamera'),
      lab: unit('lab', 'cli'),
      cli: unit('cli', 'http', 'record', 'check', 'video', 'libcamera'),
      manual: unit('cli'),
    },
    project: 'host',
    needs: ['media', 'jpeg', 'libcamera'],
    everyday: { pattern: `^(?!.*${suites(...SLOW_HOST_SUITES)})`, needs: ['media', 'jpeg'] },
  },
  {
    name: 'video',
    seconds: 280,
    inputs: { core: true, image: true, video: true, http: /failures|sharing/, cli: /files/ },
    project: 'video',
    needs: ['media', 'jpeg'],
  },
  {
    name: 'ffmpeg-newest',
    seconds: 370,
    inputs: { core: true, video: true, http: /\/http\/(?!serve)/ },
    project: 'ffmpeg',
    needs: ['media', 'jpeg'],
    prepare: async () => ({ env: { PATH: `${await fetchFfmpeg()}:${process.env.PATH}` } }),
  },
  {
    name: 'simulation',
    seconds: 100,
    inputs: { core: true, video: true, http: /pipeline/ },
    project: 'simulation',
    needs: ['jpeg'],
  },
  {
    name: 'live',
    seconds: 400,
    inputs: {
      core: true,
      video: true,
      http: /\/http\//,
      cli: true,
      libcamera: /libcamera/,
      manual: /origins|servers/,
    },
    project: 'live',
    needs: ['media', 'browser', 'jpeg'],
    wrapper: ONLY_LOOPBACK,
    // Nothing can be fetched in there.
    async prepare() {
      for (const fetch of [fetchPulseAudio, fetchNginx, fetchMediaMtx]) await fetch();
      await Promise.all([fetchRuntime('bun'), fetchRuntime('deno')]);
      return {};
    },
    oneAtATime: true,
  },
  {
    name: 'sound',
    seconds: 160,
    inputs: { ...DEVICES, video: true, http: /webrtc/ },
    project: 'sound',
    kernel: '6.12',
    needs: ['media', 'sound'],
    ownClock: true,
  },
  {
    name: 'check',
    seconds: 240,
    inputs: { ...DEVICES, image: true, profile: true, check: true, cli: /command/ },
    project: 'check',
    kernel: '6.12',
    needs: ['drivers', 'jpeg'],
    ownClock: true,
  },
  onLoopback('0.15'),
  onLoopback('0.13'),
  { name: 'lint', seconds: 65, inputs: {}, command: npmRun('lint'), needs: ['lint'] },
  {
    name: 'tidy',
    seconds: 105,
    inputs: { addon: true },
    command: npmRun('tidy'),
    needs: ['cmake', 'tidy'],
  },
  {
    name: 'fuzz',
    seconds: 50,
    inputs: { addon: true },
    command: npmRun('fuzz'),
    needs: ['fuzz', 'jpeg'],
  },
  {
    name: 'arm32',
    seconds: 15,
    inputs: { addon: true },
    command: npmRun('build:arm32'),
    needs: ['cmake', 'arm32'],
  },
  {
    name: 'api',
    seconds: 25,
    inputs: { ...PUBLIC_TYPES, api: true },
    command: npmRun('api', '--', '--check'),
  },
  { name: 'typecheck', seconds: 10, inputs: {}, command: npmRun('typecheck') },
  {
    name: 'local',
    seconds: 300,
    inputs: {},
    project: 'kernel',
    needs: KERNEL_NEEDS,
    oneAtATime: true,
    onRequest: true,
  },
];

module.exports = { STEPS };
