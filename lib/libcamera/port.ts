import type { StatedFormat } from '../format/format';
import type { Mode } from '../format/modes';
import { videobuf2Traits } from '../kernel/kernel-port';
import type { EventSource } from '../port/events';
import type { DeviceInfo } from '../port/info';
import type { DriverFormatRequest, Port } from '../port/port';
import { PortWithoutInput } from '../port/without-input';
import { now } from '../util/clock';
import { abortError, throwIfAborted, toError, V4l2Error } from '../util/errors';
import { delay } from '../util/waiting';
import { warnOfRestart } from '../util/warnings';
import type { Memory } from '../vb2/memory';
import { Queue } from '../vb2/queue';
import type { IoMode } from '../vb2/types';
import { Configuration } from './configuration';
import { LibcameraControls } from './controls';
import { chooseCamera, infoOf } from './discovery';
import { LibcameraDriver } from './driver';
import { Helper } from './helper';
import { CameraSettings } from './settings';
import { Settling } from './settling';

/** The most that V4L2 drivers give libcamera. */
const MAX_BUFFERS = 32;
const FIRST_DELAY_MS = 100;
const MAX_DELAY_MS = 5000;
/** Microseconds after which a helper has worked, and its failure is the first of a series. */
const HEALTHY = 30e6;

/** Failures in a row, with the codes that have been reported. */
const newSeries = (): { count: number; codes: Set<unknown> } => ({ count: 0, codes: new Set() });

/** A camera of libcamera's, opened. It has a helper of its own. */
export class LibcameraPort extends PortWithoutInput implements Port<never> {
  readonly direction = 'capture';
  readonly traits = { ...videobuf2Traits, keepsRate: true, allocatesAtStart: true };
  readonly events: EventSource;
  readonly #settling = new Settling();
  readonly #openedAt = now();
  /** Those of the helpers before this one. */
  #failures = newSeries();
  #driver: LibcameraDriver | undefined;

  private constructor(
    readonly info: DeviceInfo,
    readonly controls: LibcameraControls,
    private readonly helper: Helper,
    private readonly settings: CameraSettings,
    private readonly configuration: Configuration,
  ) {
    super();
    this.events = controls.events;
    helper.onFailure = (error) => {
      this.#driver?.fail(error);
      controls.events.end(error);
    };
  }

  /** `path` is `'libcamera'` or `'libcamera:ID'`. */
  static async open(
    path: string,
    signal?: AbortSignal,
    settings = new CameraSettings(),
  ): Promise<LibcameraPort> {
    throwIfAborted(signal);
    const helper = new Helper();
    const abort = (): void => void (signal && helper.fail(abortError(signal)));
    signal?.addEventListener('abort', abort);
    try {
      helper.path = path;
      const { cameras } = await helper.call('list');
      const camera = await chooseCamera(cameras, path, helper);
      const info = infoOf(camera);
      helper.path = info.path;
      const offer = await helper.call('open', cameras.indexOf(camera));
      const controls = new LibcameraControls(settings, info.path, () => helper.assertAlive());
      const configuration = await Configuration.create(helper, offer, (infos) =>
        controls.configure(infos),
      );
      return new LibcameraPort(info, controls, helper, settings, configuration);
    } catch (error) {
      await helper.close();
      throw error;
    } finally {
      signal?.removeEventListener('abort', abort);
    }
  }

  async fourccs(): Promise<string[]> {
    return this.configuration.fourccs;
  }

  async modes(fourcc: string): Promise<Mode[]> {
    return this.configuration.modes(fourcc);
  }

  async getFormat(): Promise<StatedFormat> {
    this.helper.assertAlive();
    return this.configuration.format;
  }

  setFormat(request: DriverFormatRequest): Promise<void> {
    return this.configuration.setFormat(request);
  }

  async setRate(fps: number): Promise<void> {
    this.configuration.wantedRate = fps;
  }

  async createQueue(io: IoMode = 'mmap'): Promise<Queue> {
    if (io !== 'mmap') throw this.#ownsMemory();
    const { helper, settings, configuration } = this;
    const { rate } = configuration;
    settings.frameDuration = rate && Math.round(1e6 / rate);
    const ops = (this.#driver = new LibcameraDriver(
      helper,
      settings,
      configuration,
      this.#settling,
    ));
    const base = { type: 'video-capture', name: this.info.path, maxBuffers: MAX_BUFFERS } as const;
    return new Queue({ ...base, ops, allocator: ops.allocator, allowRemove: false });
  }

  hasHung(): Promise<boolean> {
    return this.helper.call('ping').then(
      () => false,
      () => true,
    );
  }

  async allocate(): Promise<Memory> {
    throw this.#ownsMemory();
  }

  canImport(): boolean {
    return false;
  }

  /**
   * Starts helpers until one has the camera, and gives it the same settings. No reader gets the
   * errors, so each kind in a series of failures is a warning.
   */
  async reopen(signal: AbortSignal): Promise<LibcameraPort> {
    const series = now() - this.#openedAt > HEALTHY ? newSeries() : this.#failures;
    let failure: NodeJS.ErrnoException | undefined = this.helper.failure;
    for (;;) {
      const code = failure?.code;
      if (failure && !series.codes.has(code)) {
        series.codes.add(code);
        warnOfRestart(failure);
      }
      await delay(Math.min(FIRST_DELAY_MS * 2 ** series.count++, MAX_DELAY_MS), signal);
      try {
        const port = await LibcameraPort.open(this.info.path, signal, this.settings);
        port.#failures = series;
        this.settings.focusAgain();
        return port;
      } catch (error) {
        throwIfAborted(signal);
        failure = toError(error);
      }
    }
  }

  async close(error?: Error): Promise<void> {
    this.controls.events.end(error);
    await this.helper.close();
  }

  #ownsMemory(): V4l2Error {
    const reason = "libcamera allocates the buffers, which are DMABUFs already; leave out 'memory'";
    return new V4l2Error('EINVAL', reason, { path: this.info.path });
  }
}
