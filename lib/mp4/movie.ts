// Makes the `moov` box of an unfragmented file from that of a fragmented one, and its fragments.
import { box, cannotIndex, children, find, findAll, integers, readTime } from './boxes';
import { SampleTable } from './sample-table';

/** For some types of box, what takes the place of each, given its body. */
type BoxReplacements = Partial<Record<string, (body: Buffer) => Buffer[]>>;

const CONTAINERS = ['mdia', 'minf', 'stbl'];
const EMPTY_EDIT = -1;
const NORMAL_RATE = 0x1_0000;
/** Some readers take the 32-bit times for signed. */
const MAX_SHORT_TIME = 2 ** 31 - 1;

const remove = (): Buffer[] => [];

/** Where the two dates end that `mvhd`, `tkhd` and `mdhd` begin with. */
const afterDates = (header: Buffer): number => (header[0] === 1 ? 20 : 12);
const timescaleOf = (header: Buffer): number => header.readUInt32BE(afterDates(header));
const mediaTimescale = (trak: Buffer): number => timescaleOf(find(trak, 'mdia/mdhd'));

function trackId(trak: Buffer): number {
  const tkhd = find(trak, 'tkhd');
  return tkhd.readUInt32BE(afterDates(tkhd));
}

/** Copies a box, and everything in it that has no replacement. */
function rebuild(type: string, body: Buffer, replacements: BoxReplacements): Buffer[] {
  const parts = children(body).flatMap((child) => {
    if (CONTAINERS.includes(child.type)) return rebuild(child.type, child.body, replacements);
    return replacements[child.type]?.(child.body) ?? box(child.type, [child.body]);
  });
  return box(type, parts);
}

/** Copies `mvhd`, `tkhd` or `mdhd`, with new `fields` between the dates and a new duration. */
function header(type: string, old: Buffer, fields: number[], duration: number): Buffer[] {
  const oldWidth = old[0] === 1 ? 8 : 4;
  const version = old[0] === 1 || duration > MAX_SHORT_TIME ? 1 : 0;
  const bits = version === 1 ? 64 : 32;
  return box(type, [
    Buffer.of(version, ...old.subarray(1, 4)),
    integers(bits, readTime(old, 4), readTime(old, 4 + oldWidth)),
    integers(32, ...fields),
    integers(bits, duration),
    old.subarray(afterDates(old) + fields.length * 4 + oldWidth),
  ]);
}

/**
 * What FFmpeg's edit lists can say: a delay in the movie's timescale, and then the time in the track
 * to play from, which skips a sound encoder's priming.
 */
function readEdits(trak: Buffer): { delay: number; from: number } {
  const [elst] = findAll(trak, 'edts/elst');
  let delay = 0;
  if (!elst) return { delay, from: 0 };
  const width = elst[0] === 1 ? 8 : 4;
  for (let at = 8; at < elst.length; at += 2 * width + 4) {
    if (elst.readInt32BE(at + width) !== EMPTY_EDIT)
      return { delay, from: readTime(elst, at + width) };
    delay += readTime(elst, at);
  }
  return { delay, from: 0 };
}

function editList(delay: number, from: number, length: number): Buffer[] {
  const version = Math.max(delay, from, length) > MAX_SHORT_TIME ? 1 : 0;
  const edit = (duration: number, time: number): Buffer =>
    Buffer.concat([integers(version === 1 ? 64 : 32, duration, time), integers(32, NORMAL_RATE)]);
  const edits = [...(delay > 0 ? [edit(delay, EMPTY_EDIT)] : []), edit(length, from)];
  return box('edts', box('elst', [integers(32, version << 24, edits.length), ...edits]));
}

export class Movie {
  readonly #tracks = new Map<number, SampleTable>();
  readonly #oldTimescale: number;
  /** As fine as any track's, so that a track's start need not be rounded. */
  readonly #timescale: number;

  /** Whether all the samples of a file with this `moov` are in fragments. */
  static isFragmented(moov: Buffer): boolean {
    const sizes = findAll(moov, 'trak/mdia/minf/stbl/stsz');
    return findAll(moov, 'mvex').length > 0 && sizes.every((stsz) => stsz.readUInt32BE(8) === 0);
  }

  constructor(private readonly moov: Buffer) {
    for (const trex of findAll(moov, 'mvex/trex'))
      this.#tracks.set(trex.readUInt32BE(4), new SampleTable(trex));
    this.#oldTimescale = timescaleOf(find(moov, 'mvhd'));
    this.#timescale = Math.max(this.#oldTimescale, ...findAll(moov, 'trak').map(mediaTimescale));
  }

  get isEmpty(): boolean {
    return [...this.#tracks.values()].every((samples) => samples.isEmpty);
  }

  /** `start` is where the `moof` is in the file, and `end` where its `mdat` ends. */
  addFragment(moof: Buffer, start: number, end: number): void {
    for (const traf of findAll(moof, 'traf'))
      this.#samplesOf(find(traf, 'tfhd').readUInt32BE(4)).addFragment(traf, start, end);
  }

  /** The new `moov`. A track without samples is left out, as FFmpeg leaves it out of such a file. */
  finish(): Buffer[] {
    const tracks = findAll(this.moov, 'trak')
      .filter((trak) => !this.#samplesOf(trackId(trak)).isEmpty)
      .map((trak) => this.#finishTrack(trak));
    const duration = Math.max(...tracks.map((track) => track.duration));
    return rebuild('moov', this.moov, {
      mvhd: (old) => [
        ...header('mvhd', old, [this.#timescale], duration),
        ...tracks.flatMap((track) => track.parts),
      ],
      trak: remove,
      mvex: remove,
    });
  }

  #samplesOf(id: number): SampleTable {
    const samples = this.#tracks.get(id);
    if (!samples) throw cannotIndex(`it does not declare track ${id}`);
    return samples;
  }

  #finishTrack(trak: Buffer): { parts: Buffer[]; duration: number } {
    const [id, timescale] = [trackId(trak), mediaTimescale(trak)];
    const samples = this.#samplesOf(id);
    const inMovie = (time: number, scale = timescale): number =>
      Math.round(time * (this.#timescale / scale));

    // The tables count from the first sample, so a later start takes an edit list.
    const old = readEdits(trak);
    const from = Math.max(old.from, samples.presentationStart);
    const delay = inMovie(old.delay, this.#oldTimescale) + inMovie(from - old.from);
    const length = inMovie(Math.max(samples.presentationEnd - from, 0));
    const needsEdits = old.delay > 0 || old.from > 0 || samples.start > 0;

    const parts = rebuild('trak', trak, {
      tkhd: (tkhd) => [
        ...header('tkhd', tkhd, [id, 0], delay + length),
        ...(needsEdits ? editList(delay, from - samples.start, length) : []),
      ],
      edts: remove,
      mdhd: (mdhd) => header('mdhd', mdhd, [timescale], samples.end - samples.start),
      stts: () => samples.finish(),
      stsc: remove,
      stsz: remove,
      stco: remove,
    });
    return { parts, duration: delay + length };
  }
}
