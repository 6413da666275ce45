// The kinds of source. An entry has:
//
// - `reads(parent)`: whether it can be made of that source. Without it, it is made of nothing
// - `exclusive`: it can have only one reader
// - `pulled`: it waits for its reader
// - `stage`: it may run an FFmpeg, and shares the result
// - `edition`: see `planSequence`
// - `choose(random)`: its part of the plan
// - `make(run, node)`: what the library is given. It may give the node a `feed` of its own
const { decodeVideo, encodeVideo, Frame, keepHistory, mapFrames } = require('../../../dist');
const { Feed } = require('./feed');
const { H264Reader } = require('./h264');
const { numberOfRaw, rawPicture, SIZES } = require('./pictures');

const isCamera = ({ kind }) => kind === 'camera';

/** Each is mostly left to its default. */
const chooseTolerance = (random) => ({
  reconnect: random.pick([undefined, undefined, true, random.edition > 1 ? 'always' : true, false]),
  timeout: random.pick([undefined, undefined, undefined, 2000]),
});

const chooseStallTimeout = (random) => random.pick([undefined, 6000, 6000]);

const chooseEncoding = (random) => ({
  ...chooseTolerance(random),
  stallTimeout: chooseStallTimeout(random),
  // With a bitrate, video that is encoded already is encoded again.
  bitrate: random.pick([undefined, undefined, 500_000]),
  keyframeInterval: random.pick([undefined, 500]),
});

/** Makes one of a program's own frames, and notes that the library has it. */
function feedFrame(run, node, number) {
  const { count, fps, origin } = node;
  const time = (number * 1000) / fps;
  const damaged = number > 0 && number % node.damagedEvery === 0;
  node.feed.add({ number, time, fedAt: run.world.now(), spoilt: damaged });
  if (number === count - 1 && !node.throws) run.note('last frame', { target: node });
  const picture = rawPicture(number, SIZES[0]);
  const data = picture.data.subarray(0, damaged ? 100 : undefined);
  return Frame.from({ ...picture, data, damaged, timestamp: origin + time * 1000 });
}

function stageOptions(run, node) {
  node.controller = new AbortController();
  return {
    ...node.options,
    ffmpeg: run.world.programOf(node.name),
    signal: node.controller.signal,
  };
}

const SOURCES = {
  camera: {
    weight: 8,
    choose: () => ({}),
    make(run, node) {
      node.feed = run.device.feed;
      return run.camera;
    },
  },

  'camera.frames()': {
    weight: 2,
    reads: isCamera,
    exclusive: true,
    choose: (random) => ({ options: chooseTolerance(random) }),
    make: (run, node) => run.camera.frames(node.options),
  },

  'generator around a camera': {
    weight: 2,
    reads: isCamera,
    exclusive: true,
    pulled: true,
    choose: (random) => ({ options: chooseTolerance(random) }),
    async *make(run, node) {
      const { feed } = node;
      let last;
      for await (const frame of run.camera.frames(node.options)) {
        const fedAt = run.world.now();
        const time = run.world.timeOf(frame.timestamp);
        const coded = frame.fourcc === 'H264';
        const original = run.device.feed.slots.findLast((slot) => slot.time < time + 0.5);
        // The frames that the camera dropped while this waited are part of what it feeds.
        const missing = last ? (coded ? frame.sequence - last.sequence - 1 : frame.dropped) : 0;
        for (let back = missing; back > 0; back--) {
          const spacing = (time - last.time) / (missing + 1);
          feed.add({ time: time - back * spacing, fedAt, spoilt: true });
        }
        const broken = coded && !(node.decoder ??= new H264Reader()).read(frame.data).decodable;
        const number = frame.fourcc === 'YU12' ? numberOfRaw(frame) : original.number;
        feed.add({ number, time, fedAt, spoilt: broken || original.spoilt });
        last = { sequence: frame.sequence, time };
        yield frame;
      }
    },
  },

  generator: {
    weight: 2,
    exclusive: true,
    pulled: true,
    choose: (random) => ({
      count: random.between(1, 200),
      fps: random.pick([5, 25]),
      waits: random.chance(0.7),
      ownClock: random.chance(0.5),
      throws: random.chance(0.2),
      damagedEvery: random.pick([undefined, undefined, 7]),
    }),
    async *make(run, node) {
      node.origin = node.ownClock ? 0 : run.world.clock.now();
      for (let number = 0; number < node.count; number++) {
        if (node.waits) await run.world.sleep(1000 / node.fps);
        yield feedFrame(run, node, number);
      }
      if (!node.throws) return void run.note('last frame', { target: node });
      run.note('source throws', { target: node });
      throw Object.assign(new Error('the generator failed'), { code: 'SOURCE' });
    },
  },

  array: {
    weight: 1,
    exclusive: true,
    pulled: true,
    choose: (random) => ({ count: random.between(1, 200), fps: random.pick([5, 25]), origin: 0 }),
    // Each frame is made as it is read, which tells the ledger when that was.
    make: (run, node) =>
      new Proxy(Array(node.count).fill(), {
        get: (array, key) =>
          /^\d+$/.test(String(key)) ? feedFrame(run, node, Number(key)) : array[key],
      }),
  },

  encodeVideo: {
    weight: 7,
    reads: () => true,
    stage: true,
    choose: (random) => ({ options: chooseEncoding(random) }),
    make: (run, node) => encodeVideo(node.parent.value, stageOptions(run, node)),
  },

  decodeVideo: {
    edition: 2,
    weight: 2,
    reads: () => true,
    stage: true,
    choose: (random) => ({
      options: { ...chooseTolerance(random), stallTimeout: chooseStallTimeout(random) },
    }),
    make: (run, node) => decodeVideo(node.parent.value, stageOptions(run, node)),
  },

  mapFrames: {
    edition: 2,
    weight: 4,
    reads: () => true,
    stage: true,
    choose: (random) => ({
      busyMs: random.pick([0, 5]),
      options: {
        ...chooseTolerance(random),
        stallTimeout: chooseStallTimeout(random),
        convert: random.pick([undefined, undefined, 'i420']),
      },
    }),
    make(run, node) {
      async function change(frame) {
        if (node.busyMs > 0) await run.world.sleep(node.busyMs);
        // It lies beside the places at which the stripes are read.
        return frame.fourcc === 'YU12' ? frame.draw([{ box: { width: 2, height: 2 } }]) : frame;
      }
      return mapFrames(node.parent.value, change, stageOptions(run, node));
    },
  },

  keepHistory: {
    weight: 3,
    reads: () => true,
    stage: true,
    choose: (random) => ({
      options: { ...chooseEncoding(random), duration: random.pick([1000, 4000, 10_000]) },
    }),
    make(run, node) {
      const history = keepHistory(node.parent.value, stageOptions(run, node));
      // It reads by itself, so the ledger judges its end as it does a consumer's.
      run.follow(node, history.finished);
      return history;
    },
  },
};

/** Makes a source of the plan. */
function makeSource(run, node) {
  const kind = SOURCES[node.kind];
  node.feed = kind.pulled ? new Feed() : node.parent?.feed;
  node.value = kind.make(run, node);
}

/** A source and those that it is made of, nearest first. */
const chainOf = (node) => (node ? [node, ...chainOf(node.parent)] : []);

module.exports = { chainOf, chooseStallTimeout, chooseTolerance, makeSource, SOURCES };
