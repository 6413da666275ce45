// Where each uncompressed format keeps its samples.
import { isRgbPacking, type Samples, sharesChroma } from '../image/packings';
import { sampleReaders } from '../image/reference/unpack';
import type { Unpack } from '../native/pixels';

/** How to get at sample `x` of the row that starts at byte `row`. */
interface Storage {
  read(data: Uint8Array, row: number, x: number): number;
  write(data: Uint8Array, row: number, x: number, level: number): void;
}

/** The samples of one colour. */
export interface SampleChannel extends Storage {
  /** Which of a layer's three samples it takes. Alpha takes none, and becomes opaque. */
  readonly component: number | 'alpha';
  readonly plane: number;
  /** The pixels that share a sample, across and down. */
  readonly across: number;
  readonly down: number;
  /** Its sample `x` is number `first + x * step` of the row, and its row `y` likewise. */
  readonly first: number;
  readonly step: number;
  readonly firstRow: number;
  readonly rowStep: number;
  /** What an 8-bit level is multiplied by. */
  readonly gain: number;
  /** Whether each sample is a byte. */
  readonly inBytes: boolean;
}

/** MIPI keeps the high bytes of a group of samples, and then a byte with all their low bits. */
const mipiWriter =
  (count: number): Storage['write'] =>
  (data, row, x, level) => {
    const [bits, place] = [8 / count, x % count];
    const group = row + (count + 1) * Math.floor(x / count);
    const low = ((1 << bits) - 1) << (bits * place);
    data[group + place] = level >> bits;
    data[group + count] = ((data[group + count] ?? 0) & ~low) | ((level << (bits * place)) & low);
  };

const wordWriter =
  (high: number): Storage['write'] =>
  (data, row, x, level) => {
    data[row + 2 * x + high] = level >> 8;
    data[row + 2 * x + 1 - high] = level;
  };

const writers: Record<Unpack['storage'], Storage['write']> = {
  byte: (data, row, x, level) => void (data[row + x] = level),
  word: wordWriter(1),
  bigWord: wordWriter(0),
  mipi10: mipiWriter(4),
  mipi12: mipiWriter(2),
};

function bitField(words: Storage, shift: number, most: number): Storage & { gain: number } {
  return {
    gain: most / 255,
    read: (data, row, x) => (words.read(data, row, x) >> shift) & most,
    write(data, row, x, level) {
      words.write(data, row, x, (words.read(data, row, x) & ~(most << shift)) | (level << shift));
    },
  };
}

type Placing = Partial<SampleChannel> & Pick<SampleChannel, 'component'>;

/** The place of each component, from its letter's position among a format's `channels`. */
function byLetters(
  { channels, packing }: Samples,
  place: (position: number, isChroma: boolean) => Partial<SampleChannel>,
): Placing[] {
  const letters = isRgbPacking(packing) ? 'rgba' : 'yuv';
  return Array.from(letters).flatMap((letter, index): Placing[] => {
    const position = channels.indexOf(letter);
    const component = letter === 'a' ? 'alpha' : index;
    return position < 0 ? [] : [{ component, ...place(position, 'uv'.includes(letter)) }];
  });
}

function placings(samples: Samples, storage: Storage): Placing[] {
  const { packing, channels, interleaved, halfHeight, unpack = {} } = samples;
  const chroma = { across: sharesChroma(packing) ? 2 : 1, down: halfHeight ? 2 : 1 };
  if (unpack.content === 'rgb565') {
    const fields = [bitField(storage, 11, 31), bitField(storage, 5, 63), bitField(storage, 0, 31)];
    return fields.map((field, component) => ({ component, ...field }));
  }
  if (unpack.content === 'bayer') {
    return [0, 1, 2, 3].map((site) => {
      const [first, firstRow] = [site % 2, site >> 1];
      const component = Number(first !== unpack.redColumn) + Number(firstRow !== unpack.redRow);
      return { component, across: 2, down: 2, first, step: 2, firstRow, rowStep: 2 };
    });
  }
  if (packing === 'packed')
    return byLetters(samples, (first, isChroma) =>
      isChroma ? { ...chroma, first, step: 4 } : { first, step: 2 },
    );
  if (packing === 'semiPlanar' || interleaved === 'chroma') {
    const pairs = { ...samples, channels: channels.replace('y', '') };
    return [
      { component: 0 },
      ...byLetters(pairs, (first) => ({ ...chroma, plane: 1, first, step: 2 })),
    ];
  }
  if (packing.startsWith('planar') && !interleaved)
    return byLetters(samples, (plane, isChroma) => ({ plane, ...(isChroma && chroma) }));
  return byLetters(samples, (first) => ({ first, step: channels.length }));
}

export function channelsOf(samples: Samples): SampleChannel[] {
  const { storage: name = 'byte', high = 255 } = samples.unpack ?? {};
  const storage = { read: sampleReaders[name], write: writers[name] };
  // Deep YUV has its black and its neutral chroma at the same fractions as 8-bit YUV.
  const gain = samples.packing === 'semiPlanar' && name === 'word' ? 256 : high / 255;
  const usual = { plane: 0, across: 1, down: 1, first: 0, step: 1, firstRow: 0, rowStep: 1 };
  return placings(samples, storage).map((placing) => ({
    ...usual,
    ...storage,
    gain,
    inBytes: name === 'byte',
    ...placing,
  }));
}
