// Rules of the pipeline, broken on purpose by editing a module of dist/ as it is loaded.
const { readFileSync } = require('node:fs');
const Module = require('node:module');

/**
 * `edit` is a text that the module has exactly once, and its replacement. `fault` is what the ledger
 * is to say. `only` saves time, by skipping the plans that cannot show it.
 */
const MUTANTS = {
  'forgets the frames that a queue drops': {
    module: 'source/frame-queue',
    edit: ['this.lose(1 + frame.dropped);', ''],
    fault: /accounts for|was told of/,
    only: '"loop"',
  },
  'goes on after a drop without a key frame': {
    module: 'source/frame-queue',
    edit: ["fits && (this.#keyFrame === 'had' || (0, exports.isKey)(frame))", 'fits'],
    fault: /cannot be decoded/,
    only: '"loop"',
  },
  "passes a camera's H.264 on after a lost frame": {
    module: 'source/intake',
    edit: ['gate.interrupt();', ';'],
    fault: /cannot be decoded/,
    only: 'H264.*(lost|damaged) frames',
  },
  'gives an encoder no time to start': {
    module: 'video/ffmpeg-encoder',
    edit: ['starting && this.context.run.info.live', 'false'],
    fault: /lacks \d+ frames/,
    only: 'starts late","target":"source',
  },
  'stops without the frames that are inside an encoder': {
    module: 'source/subscription',
    edit: ['this.#owed === 0 || backlog === 0', 'true'],
    fault: /lacks \d+ frames/,
    only: '"length":4000.*"consumers".*"recording".*(late|pauses)","target":"source',
  },
  'ends every consumer when the strictest fails': {
    module: 'source/fanout',
    edit: ['goesOn(tolerance) && !finishing', 'false'],
    fault: /had no cause/,
    only: 'encodeVideo.*unplug',
  },
  'kills a shared encoder when the strictest consumer gives up': {
    module: 'source/tolerance',
    edit: ['(b) > (0, exports.stallTimeoutOf)(a)', '(b) < (0, exports.stallTimeoutOf)(a)'],
    fault: /had no cause/,
    only: 'stallTimeout.*(late|pauses)","target":"source',
  },
  'takes the end of a failed source for a success': {
    module: 'source/fanout',
    edit: ['consumer.end(spared ? undefined : error, lost);', 'consumer.end(undefined, lost);'],
    fault: /had no cause/,
    only: 'encodeVideo.*unplug',
  },
  'pulls a generator past a recording': {
    module: 'source/fanout',
    edit: ["each.options.mode === 'lossless' && !ready(each)", 'false'],
    fault: /lacks \d+ frames/,
    only: '("array"|"waits":false).*encodeVideo.*"recording".*starts late',
  },
  "replays a history's past after a failure": {
    module: 'source/fanout',
    edit: ['unwanted || resumes', 'unwanted'],
    fault: /shows frame \d+ after/,
    only: 'keepHistory.*"encodeVideo".*(unplug|stalls)',
  },
  'lets an iterator have two readers': {
    module: 'source/claim',
    edit: ['!claimed.has(this.target)', 'true'],
    fault: /second reader/,
    only: 'second reader',
  },
  'judges FFmpeg by what its pipe accepts': {
    module: 'ffmpeg/input',
    edit: ['reported && frames >', 'false && frames >'],
    fault: /long after child hangs/,
    only: 'child hangs',
  },
  'takes a killed FFmpeg for one that has finished': {
    module: 'ffmpeg/process',
    edit: ['if (terminated)', 'if (terminated || signal)'],
    fault: /in spite of SIGKILL/,
    only: 'SIGKILL',
  },
  "leaves FFmpeg's watchdog running": {
    module: 'ffmpeg/process',
    edit: ['(0, clock_1.clearInterval)(watchdog);', ''],
    fault: /timers were left/,
  },
  'counts frames that a crash has lost': {
    module: 'record/job-series',
    edit: ['job.frames - job.lost', 'job.frames'],
    fault: /says that it has/,
    only: 'SIGKILL',
  },
  'finishes no segment while the camera is away': {
    module: 'record/recorder',
    edit: ['live ? untilCut : Infinity', 'Infinity'],
    fault: /did not finish the segment/,
    only: 'segments.*unplug',
  },
  'never connects again': {
    module: 'record/job-series',
    edit: ["this.#state = 'open';", ';'],
    fault: /did not connect again/,
    only: '"retry":true.*connection breaks',
  },
  'keeps one segment too many': {
    module: 'record/retention',
    edit: ['count > keep', 'count > keep + 1'],
    fault: /kept \d+ of/,
    only: '"keep"',
  },
  'waits for ever for onSegment after stop()': {
    module: 'record/segment-calls',
    edit: ['this.#limit = Math.min(this.#limit, milliseconds);', ''],
    fault: /never settled/,
    only: '"onSegment"',
  },
  "leaves a recording's file open": {
    module: 'record/output-file',
    edit: ['await this.handle.close();', ''],
    fault: /files were left open/,
  },
  "does not catch a callback's rejection": {
    module: 'util/callbacks',
    edit: ['.catch(fail)', ''],
    fault: /nothing handled/,
    only: 'rejects',
  },
};

/** Throws if the module has changed so that the edit no longer applies. */
function breakRule(name) {
  const { module, edit } = MUTANTS[name];
  const [text, replacement] = edit;
  const path = require.resolve(`../../../dist/${module}`);
  const parts = readFileSync(path, 'utf8').split(text);
  if (parts.length !== 2) throw new Error(`${path} has '${text}' ${parts.length - 1} times`);
  if (require.cache[path]) throw new Error(`${path} has been loaded already`);
  const compile = Module.prototype._compile;
  Module.prototype._compile = function (source, file, ...rest) {
    return compile.call(this, file === path ? parts.join(replacement) : source, file, ...rest);
  };
}

module.exports = { breakRule, MUTANTS };
