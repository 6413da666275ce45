// Collects a track's samples from its fragments, as the tables of an unfragmented file.
import { BoxTable, cannotIndex, find, findAll, readTime } from './boxes';

/** The flags that say which optional fields a `tfhd` box has, and a `trun` box. */
const TFHD = { base: 0x1, description: 0x2, duration: 0x8, size: 0x10, flags: 0x20 };
const TRUN = {
  offset: 0x1,
  firstFlags: 0x4,
  duration: 0x100,
  size: 0x200,
  flags: 0x400,
  compositionOffset: 0x800,
};
const BASE_IS_MOOF = 0x2_0000;
const NOT_KEY_FRAME = 0x1_0000;
const UINT32_RANGE = 2 ** 32;

interface SampleDefaults {
  readonly description: number;
  readonly duration: number;
  readonly size: number;
  readonly flags: number;
}

/** Reads the optional fields of a `tfhd` or `trun` box, in turn. */
function optionalFields(body: Buffer): (flag: number) => number | undefined {
  const present = body.readUInt32BE(0);
  let next = 8;
  return (flag) => {
    if (!(present & flag)) return undefined;
    next += 4;
    return body.readUInt32BE(next - 4);
  };
}

/** Times are in the track's timescale, and count as the fragments do. */
export class SampleTable {
  /** The decoding times of the first sample, and of the end of the last. */
  start = 0;
  end = 0;
  /** The same for presentation. */
  presentationStart = Infinity;
  presentationEnd = 0;

  readonly #durations = new BoxTable();
  readonly #compositionOffsets = new BoxTable();
  readonly #keyFrames = new BoxTable();
  readonly #sizes = new BoxTable();
  readonly #chunkLayouts = new BoxTable();
  readonly #chunkOffsets: number[] = [];
  #lastLayout = { count: 0, description: 0 };
  #lastTime = 0;
  #reordered = false;
  #negativeOffsets = false;

  /** `trex` has the track's defaults. */
  constructor(private readonly trex: Buffer) {}

  get isEmpty(): boolean {
    return this.#sizes.rows === 0;
  }

  /** Adds a `traf` box of the `moof` at `moofStart`, whose samples must end by `dataEnd`. */
  addFragment(traf: Buffer, moofStart: number, dataEnd: number): void {
    const tfhd = find(traf, 'tfhd');
    if ((tfhd.readUInt32BE(0) & (BASE_IS_MOOF | TFHD.base)) !== BASE_IS_MOOF)
      throw cannotIndex('it was not written with default_base_moof');
    const field = optionalFields(tfhd);
    const defaults = {
      description: field(TFHD.description) ?? this.trex.readUInt32BE(8),
      duration: field(TFHD.duration) ?? this.trex.readUInt32BE(12),
      size: field(TFHD.size) ?? this.trex.readUInt32BE(16),
      flags: field(TFHD.flags) ?? this.trex.readUInt32BE(20),
    };
    // The fragment's own time overrules the sum of the durations before it.
    for (const tfdt of findAll(traf, 'tfdt')) this.end = readTime(tfdt, 4);

    let position = moofStart;
    for (const trun of findAll(traf, 'trun')) {
      const [count, field] = [trun.readUInt32BE(4), optionalFields(trun)];
      const offset = field(TRUN.offset);
      if (offset !== undefined) position = moofStart + offset;
      if (count > dataEnd - moofStart) throw cannotIndex('a fragment has more samples than bytes');
      if (count > 0) this.#addChunk(position, count, defaults.description);
      position += this.#addSamples(count, field, defaults);
      if (position > dataEnd) throw cannotIndex('a fragment has samples outside its data');
    }
  }

  /** The boxes for `stbl`. No sample may be added afterwards. */
  finish(): Buffer[] {
    this.#endLastSample(this.end);
    const large = this.#chunkOffsets.some((offset) => offset >= UINT32_RANGE);
    const offsets = new BoxTable();
    for (const offset of this.#chunkOffsets) {
      if (large) offsets.add(Math.floor(offset / UINT32_RANGE), offset % UINT32_RANGE);
      else offsets.add(offset);
    }
    const cttsVersion = this.#negativeOffsets ? 1 : 0;
    return [
      ...this.#durations.toBox('stts'),
      ...(this.#reordered ? this.#compositionOffsets.toBox('ctts', [cttsVersion << 24]) : []),
      ...(this.#keyFrames.rows < this.#sizes.rows ? this.#keyFrames.toBox('stss') : []),
      ...this.#chunkLayouts.toBox('stsc'),
      ...this.#sizes.toBox('stsz', [0, 0]),
      ...offsets.toBox(large ? 'co64' : 'stco'),
    ];
  }

  #addChunk(position: number, count: number, description: number): void {
    const number = this.#chunkOffsets.push(position);
    if (count !== this.#lastLayout.count || description !== this.#lastLayout.description)
      this.#chunkLayouts.add(number, count, description);
    this.#lastLayout = { count, description };
  }

  /** Returns their size in bytes. */
  #addSamples(
    count: number,
    field: ReturnType<typeof optionalFields>,
    defaults: SampleDefaults,
  ): number {
    const firstFlags = field(TRUN.firstFlags) ?? defaults.flags;
    let bytes = 0;
    for (let index = 0; index < count; index++) {
      const duration = field(TRUN.duration) ?? defaults.duration;
      const size = field(TRUN.size) ?? defaults.size;
      const flags = field(TRUN.flags) ?? (index === 0 ? firstFlags : defaults.flags);
      this.#addTimes(duration, (field(TRUN.compositionOffset) ?? 0) | 0);
      this.#sizes.add(size);
      if (!(flags & NOT_KEY_FRAME)) this.#keyFrames.add(this.#sizes.rows);
      bytes += size;
    }
    return bytes;
  }

  #addTimes(duration: number, compositionOffset: number): void {
    const time = this.end;
    if (this.isEmpty) this.start = this.#lastTime = time;
    else this.#endLastSample(time);
    this.end = time + duration;
    this.#compositionOffsets.addToRun(compositionOffset);
    this.#reordered ||= compositionOffset !== 0;
    this.#negativeOffsets ||= compositionOffset < 0;
    this.presentationStart = Math.min(this.presentationStart, time + compositionOffset);
    this.presentationEnd = Math.max(this.presentationEnd, this.end + compositionOffset);
  }

  /** The tables have no times, only durations, so each sample lasts until the next begins. */
  #endLastSample(time: number): void {
    const duration = Math.max(time - this.#lastTime, 0);
    if (duration >= UINT32_RANGE) throw cannotIndex('a gap is too long for a 32-bit duration');
    this.#durations.addToRun(duration);
    this.#lastTime += duration;
  }
}
