// A camera's format and rate, and the buffers that go with them.
import { interpretFormat, rawPlanes, type StatedFormat } from '../format/format';
import { chooseMode, type Mode, type Range } from '../format/modes';
import { DmaBuf } from '../kernel/memory/dma-buf';
import { addon } from '../native/addon';
import { DEFAULT_BUFFERS } from '../port/buffers';
import type { DriverFormatRequest } from '../port/port';
import { hasCode, V4l2Error } from '../util/errors';
import { ignore } from '../util/waiting';
import { CameraLock } from './camera-lock';
import type { BufferSupply } from './driver';
import {
  fourccOf,
  modesOf,
  type RatesAtSize,
  sensorModesOf,
  statedFormat,
  usableFormats,
} from './formats';
import type { Helper } from './helper';
import type {
  Calls,
  CameraOffer,
  ControlInfo,
  OfferedFormat,
  StreamConfiguration,
} from './protocol';

const USUAL_RATE = 30;
/** The lowest that the `fps` option takes. */
const SLOWEST_RATE = 0.001;

type Granted = ReturnType<Calls['configure']>;

/** The rates of a configuration, if they can be chosen. */
function ratesOf({ controls }: Granted): Range | undefined {
  const { min = [], max = [] } = controls.find(({ name }) => name === 'FrameDurationLimits') ?? {};
  const [shortest = 0, longest = 0] = [min[0], max[0]];
  if (shortest <= 0 || longest < shortest) return undefined;
  return { min: Math.max(1e6 / longest, SLOWEST_RATE), max: 1e6 / shortest };
}

export class Configuration implements BufferSupply {
  /** The rate that was asked for. */
  wantedRate = USUAL_RATE;
  readonly #lock: CameraLock;
  readonly #formats: readonly OfferedFormat[];
  readonly #sensorModes: ReturnType<typeof sensorModesOf>;
  readonly #sensorRates: RatesAtSize[] = [];
  #request!: DriverFormatRequest;
  #granted!: Granted;

  private constructor(
    private readonly helper: Helper,
    offer: CameraOffer,
    private readonly onControls: (infos: readonly ControlInfo[]) => void,
  ) {
    this.#lock = new CameraLock(helper);
    this.#formats = usableFormats(offer);
    this.#sensorModes = sensorModesOf(offer);
  }

  /** Takes the camera, and gives it its default format for video. */
  static async create(
    helper: Helper,
    offer: CameraOffer,
    onControls: (infos: readonly ControlInfo[]) => void,
  ): Promise<Configuration> {
    const configuration = new Configuration(helper, offer, onControls);
    const fourcc = fourccOf(offer.format) ?? configuration.fourccs[0] ?? offer.format;
    const usual = { fourcc, width: offer.size[0], height: offer.size[1], fps: undefined };
    await configuration.#lock.holding(async () => {
      // The rates of a sensor's mode can be learnt only by choosing it, and not during a stream.
      for (const { size } of configuration.#sensorModes) {
        const request = { fourcc, width: size[0], height: size[1] };
        const granted = await configuration.#configure(request).catch(ignore);
        const rates = granted?.stream.size.join() === size.join() && ratesOf(granted);
        if (rates) configuration.#sensorRates.push({ size, rates });
      }
      await configuration.#adopt(chooseMode(configuration.#modes(fourcc), usual, usual) ?? usual);
    });
    return configuration;
  }

  get fourccs(): string[] {
    return this.#formats.flatMap(({ name }) => fourccOf(name) ?? []);
  }

  /** The nearest to the wanted rate. It is unknown for a camera whose rate cannot be chosen. */
  get rate(): number | undefined {
    const rates = ratesOf(this.#granted);
    return rates && Math.min(Math.max(this.wantedRate, rates.min), rates.max);
  }

  get format(): StatedFormat {
    return statedFormat(this.#granted.stream, this.rate);
  }

  modes(fourcc: string): Mode[] {
    return this.#modes(fourcc, ratesOf(this.#granted));
  }

  setFormat(request: DriverFormatRequest): Promise<void> {
    return this.#lock.holding(() => this.#adopt(request));
  }

  allocate(count: number): ReturnType<BufferSupply['allocate']> {
    return this.#lock.holding(async () => {
      // A small board may not have the contiguous memory for several pictures of its sensor's size.
      for (let buffers = count; ; buffers >>= 1) {
        try {
          await this.#configureAgain(buffers);
          const memories = await this.#takeBuffers();
          this.#lock.busy = true;
          return { memories, frameSize: this.#granted.stream.frameSize };
        } catch (error) {
          if (!hasCode(error, 'ENOMEM') || buffers === 1) throw error;
        }
      }
    });
  }

  async free(): Promise<void> {
    // It fails only if the helper has ended, which frees everything.
    await this.helper.call('free').catch(ignore);
    this.#lock.busy = false;
  }

  #offered(fourcc: string): OfferedFormat | undefined {
    return this.#formats.find(({ name }) => fourccOf(name) === fourcc);
  }

  #modes(fourcc: string, rates?: Range): Mode[] {
    const offered = this.#offered(fourcc);
    return offered ? modesOf(offered, this.#sensorRates, rates) : [];
  }

  async #configure(request: DriverFormatRequest, buffers = DEFAULT_BUFFERS): Promise<Granted> {
    const { fourcc, width, height, stride = 0 } = request;
    const offered = this.#offered(fourcc);
    const { helper } = this;
    if (!offered)
      throw new V4l2Error('EINVAL', `the format ${fourcc} is not supported`, { path: helper.path });
    const configure = (bits: number): Promise<Granted> =>
      helper.call('configure', offered.name, width, height, stride, buffers, bits);
    // Left to itself, a Pi would scale from a slower mode that has more bits.
    const own = this.#sensorModes.find(({ size }) => size[0] === width && size[1] === height);
    return own?.bits ? configure(own.bits).catch(() => configure(0)) : configure(0);
  }

  async #adopt(request: DriverFormatRequest, buffers?: number): Promise<void> {
    this.#granted = await this.#configure(request, buffers);
    this.#request = request;
    this.onControls(this.#granted.controls);
  }

  /** Another helper of this program may have configured the camera meanwhile. */
  async #configureAgain(buffers: number): Promise<void> {
    const { helper } = this;
    try {
      await this.#adopt(this.#request, buffers);
    } catch (error) {
      // Without udev, as in a container, this is the only sign that the device has been removed.
      if (hasCode(error, 'EINVAL', 'ENODEV')) await helper.fail('libcamera has lost the camera');
      helper.assertAlive();
      throw error;
    }
  }

  async #takeBuffers(): Promise<DmaBuf[]> {
    const [layouts, files] = await this.helper
      .callForFiles('allocate')
      .catch(async (error: unknown) => {
        if (hasCode(error, 'EMFILE')) await this.free();
        throw error;
      });
    const memories: DmaBuf[] = [];
    try {
      for (let file; (file = files.shift());) memories.push(new DmaBuf(file));
      this.#checkBuffers(this.#granted.stream, layouts, memories);
      return memories;
    } catch (error) {
      for (const file of files) addon().closeSync(file);
      for (const memory of memories) memory.close();
      await this.free();
      throw error;
    }
  }

  #checkBuffers(
    { format, frameSize }: StreamConfiguration,
    layouts: ReturnType<Calls['allocate']>,
    memories: readonly DmaBuf[],
  ): void {
    const expected = rawPlanes(interpretFormat(this.format))?.map(({ offset }) => offset) ?? [0];
    const isPacked = (offsets: (typeof layouts)[number]): boolean =>
      offsets.every((offset, plane) => offset === expected[plane]);
    const fit = memories.length > 0 && memories.every(({ length }) => length >= frameSize);
    if (fit && layouts.every(isPacked)) return;
    const reason = `the camera does not put the planes of ${format} one after another in one buffer; choose a format with one plane, such as YUYV`;
    throw new V4l2Error('EINVAL', reason, { path: this.helper.path });
  }
}
