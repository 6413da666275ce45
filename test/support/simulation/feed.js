// The simulation's own record of the frames that it has fed to the library.
const { VirtualCamera } = require('../../../dist/testing');
const { H264Writer } = require('./h264');
const { jpegPicture, rawPicture, SIZES } = require('./pictures');

const FORMATS = ['YU12', 'MJPG', 'H264'];
const RATES = [5, 10, 25];
/** The mode of stills, which show a number that no consumer is fed. */
const STILL = { format: 'YU12', width: 512, height: 64, fps: 25 };

/**
 * Each slot is a frame that a consumer must deliver or count:
 *
 * - `number`, `time`: what it shows, and when it was captured
 * - `fedAt`: from when the library could know of it. For a lost frame, that is when the next came
 * - `spoilt`: the simulation lost or damaged it, or one that it refers to
 * - `doubtful`: it need not be counted, since the camera had stalled, or its stream began or stopped just then
 */
class Feed {
  slots = [];
  #indexes = new Map();

  add(slot) {
    this.#indexes.set(slot.number, this.slots.length);
    this.slots.push(slot);
    return slot;
  }

  indexOf(number) {
    return this.#indexes.get(number);
  }

  /** The slots that were fed between two times. */
  between(from, to) {
    return this.slots.filter(({ fedAt }) => fedAt >= from && fedAt <= to);
  }
}

/** A camera that numbers its frames, those that it loses too. */
class NumberedCamera extends VirtualCamera {
  feed = new Feed();
  /** How many of the next frames are flagged as damaged, and how many JPEGs are cut short. */
  #damaged = 0;
  #cutShort = 0;
  /** The simulation has made it lose frames since the last that came. */
  #losing = false;
  /** Those were never made, though the driver's numbers have a gap for them. */
  #stalled = false;
  #stream;

  constructor(world, { keyInterval }) {
    const modes = FORMATS.flatMap((format) =>
      SIZES.map((size) => ({ format, ...size, fps: RATES })),
    );
    super({ modes: [...modes, STILL], source: (canvas) => this.#draw(canvas) });
    this.world = world;
    this.keyInterval = keyInterval;
  }

  drop(count) {
    super.drop(count);
    this.#losing = true;
  }

  resume() {
    super.resume();
    this.#losing = true;
    this.#stalled = true;
  }

  damage(count) {
    super.damage(count);
    this.#damaged += count;
  }

  cutShort(count) {
    this.#cutShort += count;
  }

  stopStreaming() {
    const { world } = this;
    const unsent = this.#stream?.unsent ?? [];
    for (const slot of [...unsent, ...this.feed.between(world.now() - world.slack, Infinity)]) {
      slot.doubtful = true;
      slot.fedAt = Math.min(slot.fedAt, world.now());
    }
    this.#stream = undefined;
    return super.stopStreaming();
  }

  /** Nothing that the simulation has done to it is still to take effect. */
  get isCalm() {
    return !this.#losing && this.#damaged + this.#cutShort === 0;
  }

  #draw({ format, sequence, timestamp }) {
    const { feed, world } = this;
    const { fourcc, fps } = format;
    if (format.width === STILL.width) return rawPicture(0xffff, format).data;
    const stream = (this.#stream ??= { sequence: -1, keyAt: -Infinity, unsent: [] });
    const writer = fourcc === 'H264' && (stream.writer ??= new H264Writer(format));
    const add = (time, spoilt) => {
      const slot = feed.add({ number: feed.slots.length, time, fedAt: Infinity, spoilt });
      stream.unsent.push(slot);
      stream.broken ||= spoilt;
      return slot;
    };
    const time = world.timeOf(timestamp);
    for (let back = sequence - stream.sequence - 1; back > 0; back--) {
      add(time - (back * 1000) / fps, this.#losing).doubtful = this.#stalled || stream.sequence < 0;
      if (writer) writer.skip();
    }
    stream.sequence = sequence;
    this.#losing = this.#stalled = false;

    const key = !writer || time - stream.keyAt >= this.keyInterval - 1;
    if (key) Object.assign(stream, { keyAt: time, broken: false });
    const damaged = this.#damaged > 0 && this.#damaged-- > 0;
    const short = fourcc === 'MJPG' && this.#cutShort > 0 && this.#cutShort-- > 0;
    const { number } = add(time, damaged || short || stream.broken);
    if (!damaged && !short) for (const slot of stream.unsent.splice(0)) slot.fedAt = world.now();
    if (fourcc === 'MJPG') return jpegPicture(number, format).subarray(0, short ? 40 : undefined);
    if (!writer) return rawPicture(number, format).data;
    return writer.write(number, key, world.real && rawPicture(number, format));
  }
}

module.exports = { Feed, FORMATS, NumberedCamera, RATES, STILL };
