// Checks the contents of a stream's frames.
import { type Format, rawPlanes } from '../format/format';
import { isJpeg } from '../format/fourcc';
import { totalSize } from '../format/layout';
import type { Frame } from '../frame/frame';
import { hasUnits, scanUnits } from '../bitstream/units';
import { renderJpeg, withoutStrayBytes } from '../image/decode';
import { quirksOfJpeg, isWholeJpeg, repairJpeg } from '../image/jpeg';
import { fieldsOfPicture } from '../image/jpeg-fields';
import { targetSamples } from '../image/packings';
import { optionalAddon } from '../native/addon';
import { hasCode, toError } from '../util/errors';
import type { Find, FindingCode } from './findings';
import { levelOfLoss } from './timing';

const DAMAGE = {
  'error-flag': "had the driver's error flag",
  'short-frames': 'were shorter than a picture',
  'jpeg-cut-off': 'were JPEGs that end too soon',
} as const;

const QUIRKS = {
  lacksTables: ['jpeg-no-huffman-tables', 'its JPEGs have no Huffman tables'],
  hasPadding: ['jpeg-padding', 'its JPEGs are followed by padding'],
  hasSecondEnd: ['jpeg-second-end-marker', 'its JPEGs have a second end marker'],
  hasThumbnail: ['jpeg-thumbnail', 'its JPEGs hold a thumbnail, with an end marker of its own'],
} as const;

/** Many healthy cameras damage their first frame or two. */
const FIRST_FRAMES = 2;
/** Decoding waits until the stream has stopped, so that it costs no frame. */
const DECODED_JPEGS = 8;

/** The JPEGs of a frame: one, or two fields. A second field that is cut short is left out. */
function jpegsOf(frame: Frame): { jpegs: Buffer[]; interlaced: boolean } {
  const fields = fieldsOfPicture(frame);
  if (!fields) return { jpegs: [frame.data], interlaced: false };
  const { first, second } = fields;
  return { jpegs: isWholeJpeg(second) ? [first, second] : [first], interlaced: true };
}

export class Contents {
  #frames = 0;
  #cutFields = 0;
  /** For each kind of damage, the numbers of the frames that had it. */
  readonly #damage = new Map<keyof typeof DAMAGE, number[]>();
  readonly #quirks = new Map<FindingCode, string>();
  readonly #jpegs: Frame[] = [];
  readonly #keyFrames: { hasHeaders: boolean }[] = [];

  constructor(private readonly format: Format) {}

  get damaged(): number {
    return [...this.#damage.values()].flat().length;
  }

  see(frame: Frame): void {
    const number = this.#frames++;
    const { fourcc, width, height } = frame;
    if (frame.damaged) {
      const kind = this.#damageOf(frame);
      this.#damage.set(kind, [...(this.#damage.get(kind) ?? []), number]);
    } else if (isJpeg(fourcc)) {
      const { jpegs, interlaced } = jpegsOf(frame);
      if (interlaced)
        this.#quirks.set('jpeg-two-fields', 'its frames are two JPEGs, one for each field');
      if (interlaced && jpegs.length < 2) this.#cutFields++;
      for (const quirks of jpegs.map(quirksOfJpeg)) {
        for (const [quirk, [code, message]] of Object.entries(QUIRKS))
          if (quirks[quirk as keyof typeof QUIRKS]) this.#quirks.set(code, message);
      }
      if (width !== this.format.width || height !== this.format.height)
        this.#quirks.set('jpeg-size', `its JPEGs are ${width}x${height}`);
      // Samples neighbouring frames at growing intervals, since the length of the stream is not
      // known.
      const { length } = this.#jpegs;
      if (number >= FIRST_FRAMES * 4 ** (length >> 1) && length < DECODED_JPEGS)
        this.#jpegs.push(frame.clone());
    }
    const units = hasUnits(fourcc) ? scanUnits(fourcc, frame.data) : undefined;
    if (units?.role === 'key') this.#keyFrames.push({ hasHeaders: units.parameters.size > 0 });
  }

  async report(find: Find): Promise<void> {
    const frames = this.#frames;
    for (const [kind, numbers] of this.#damage) {
      const atStart = numbers.length < frames && numbers.every((number) => number < FIRST_FRAMES);
      const level = atStart
        ? 'note'
        : numbers.length === frames
          ? 'failure'
          : levelOfLoss(numbers.length, frames);
      find(
        level,
        kind,
        `${numbers.length} of ${frames} frames ${DAMAGE[kind]}${atStart ? ', at the start' : ''}`,
      );
    }
    if (this.#cutFields > 0) {
      const message = `${this.#cutFields} of ${frames} frames had a second field that ends too soon`;
      find('warning', 'jpeg-field-cut-off', message);
    }
    for (const [code, message] of this.#quirks)
      find(code === 'jpeg-size' ? 'warning' : 'note', code, message);
    await this.#decode(find);
    if (!hasUnits(this.format.fourcc) || frames === 0) return;
    if (this.#keyFrames.length === 0)
      find('warning', 'no-key-frame', `none of ${frames} frames was a key frame`);
    else if (this.#keyFrames.slice(1).some(({ hasHeaders }) => !hasHeaders))
      find(
        'note',
        'headers-once',
        'its later key frames come without the headers that a decoder needs',
      );
  }

  /** A frame that is damaged but complete must have been flagged by the driver. */
  #damageOf({ fourcc, data }: Frame): keyof typeof DAMAGE {
    if (data.length < (totalSize(rawPlanes(this.format) ?? []) || 1)) return 'short-frames';
    return isJpeg(fourcc) && !isWholeJpeg(data) ? 'jpeg-cut-off' : 'error-flag';
  }

  async #decode(find: Find): Promise<void> {
    let [hasStrayBytes, corrupt] = [false, 0];
    const errors: string[] = [];
    for (const frame of this.#jpegs) {
      try {
        let isBroken = false;
        for (const repaired of jpegsOf(frame).jpegs.map(repairJpeg)) {
          hasStrayBytes ||= (await withoutStrayBytes(repaired)) !== repaired;
          // Each field is decoded alone, since a frame hides a second field that cannot be.
          const { fourcc, colorSpace } = frame;
          await renderJpeg({ fourcc, colorSpace, data: repaired }, { to: targetSamples('GREY') });
          // The decoder hides broken scan data without an error, so it is looked for separately.
          isBroken ||= (await optionalAddon()?.hasBrokenScan(repaired)) ?? false;
        }
        corrupt += Number(isBroken);
      } catch (error) {
        // A missing decoder is not the camera's fault.
        if (hasCode(error, 'ERR_SHARP_UNAVAILABLE')) break;
        errors.push(toError(error).message);
      }
    }
    const share = (count: number): string =>
      `${count} of the ${this.#jpegs.length} JPEGs that were decoded`;
    const [firstError] = errors;
    if (firstError) {
      const level = errors.length > 1 ? 'failure' : 'warning';
      find(level, 'jpeg-undecodable', `${share(errors.length)} failed: ${firstError}`);
    }
    if (corrupt > 0) find('warning', 'jpeg-corrupt', `${share(corrupt)} lack a part of their data`);
    if (hasStrayBytes)
      find('note', 'jpeg-stray-bytes', 'its JPEGs have stray bytes between their parts');
  }
}
