import { fork } from 'node:child_process';
import { join } from 'node:path';
import { codedError } from '../../util/errors';
import { checkOptions, integer, rangeError } from '../../util/validate';
import { configuration, MAX_DESCRIPTOR_BYTES } from './descriptors';
import { checkModel, type WebcamModel } from './model';
import type { UsbWebcamOptions } from './options';
import { checkScript, type WebcamScript } from './script';
import type { SentFrame } from './stream';
import { type PluggedWebcam, requireDrivers } from './vhci';
import type { WebcamCall, WebcamCommands, WebcamReply, WebcamState } from './webcam-commands';

type Answer<Name extends keyof WebcamCommands> = Awaited<ReturnType<WebcamCommands[Name]>>;

function modelOf(options: UsbWebcamOptions | undefined): WebcamModel {
  const model = checkModel(options);
  const { length } = configuration(model);
  if (length <= MAX_DESCRIPTOR_BYTES) return model;
  throw rangeError(
    "the profile's modes",
    `few enough for the ${MAX_DESCRIPTOR_BYTES} bytes in which USB lists them`,
    length,
  );
}

/**
 * A USB webcam that the kernel's own uvcvideo driver binds to, so that any program sees a real one.
 * It needs the lab, and keeps the process alive until it is stopped.
 */
export class UsbWebcam {
  /** The formats and controls of its profile that a USB webcam cannot have. */
  readonly leftOut: readonly string[];
  readonly #child = fork(join(__dirname, 'webcam-process.js'), { execArgv: [] });
  readonly #calls = new Map<number, (reply: Omit<WebcamReply, 'id'>) => void>();
  readonly #exited: Promise<void>;
  #lastId = 0;
  #stopping: Promise<void> | undefined;

  /** Starts a camera that is not yet plugged in. */
  static async start(options?: UsbWebcamOptions): Promise<UsbWebcam> {
    const model = modelOf(options);
    await requireDrivers();
    const webcam = new UsbWebcam(model.leftOut);
    try {
      await webcam.#call('become', model);
    } catch (error) {
      await webcam.stop();
      throw error;
    }
    return webcam;
  }

  private constructor(leftOut: readonly string[]) {
    this.leftOut = leftOut;
    this.#child.on('message', (reply: WebcamReply) => this.#calls.get(reply.id)?.(reply));
    let reason: string | undefined;
    this.#child.on('error', (error) => (reason ??= error.message));
    this.#exited = new Promise((resolve) => {
      this.#child.once('close', (status, signal) => {
        const message = `the webcam's process has ended: ${reason ?? signal ?? `status ${status ?? 0}`}`;
        for (const settle of this.#calls.values())
          settle({ error: { message, code: 'ERR_INVALID_STATE' } });
        resolve();
      });
    });
  }

  /** Resolves once its nodes exist. Without a `port`, from 0 to 7, it prefers its last. */
  async plug(options?: { port?: number }): Promise<PluggedWebcam> {
    return this.#call('plug', checkOptions(options, { port: integer(0, 7) }));
  }

  /** Resolves once its nodes are gone. The controls forget their values, and the script stays. */
  async unplug(): Promise<void> {
    await this.#call('unplug');
  }

  /** Replaces the script, from the next frame on. An empty one is a healthy camera. */
  async script(script?: WebcamScript): Promise<void> {
    await this.#call('script', checkScript(script));
  }

  state(): Promise<WebcamState> {
    return this.stateOf(0);
  }

  /** The frames of its latest stream, up to the last 10,000. */
  sent(): Promise<SentFrame[]> {
    return this.#call('sent');
  }

  /** @internal Here and below, `node` is an index into the `nodes` that `plug` gave. */
  stateOf(node = 0): Promise<WebcamState> {
    return this.#call('state', node);
  }

  /**
   * @internal Unplugs it and reconfigures it as another camera, which is quicker than starting a
   * new process.
   */
  async become(options?: UsbWebcamOptions): Promise<void> {
    const model = modelOf(options);
    await this.unplug();
    await this.#call('become', model);
  }

  /** @internal The exact bytes of a frame of the latest stream. */
  async frame(index: number): Promise<Buffer> {
    return Buffer.from(await this.#call('frame', index), 'base64');
  }

  /** @internal The writes to controls that the camera has taken since the last call. */
  writes(node = 0): Promise<Record<string, number>[]> {
    return this.#call('writes', node);
  }

  /** @internal Lets the `slow` controls arrive where they were sent. */
  async settle(): Promise<void> {
    await this.#call('settle');
  }

  /** Unplugs it and ends its process. It rejects if its source had failed. Safe to call twice. */
  stop(): Promise<void> {
    return (this.#stopping ??= this.#stop());
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.stop();
  }

  async #stop(): Promise<void> {
    try {
      if (this.#child.connected) await this.unplug();
    } finally {
      this.#child.kill('SIGKILL');
      await this.#exited;
    }
  }

  async #call<Name extends keyof WebcamCommands>(
    command: Name,
    argument?: unknown,
  ): Promise<Answer<Name>> {
    if (!this.#child.connected)
      throw codedError('ERR_INVALID_STATE', 'the webcam has been stopped');
    const call: WebcamCall = { id: ++this.#lastId, command, argument };
    const { result, error } = await new Promise<Omit<WebcamReply, 'id'>>((settle) => {
      this.#calls.set(call.id, settle);
      this.#child.send(call);
    });
    this.#calls.delete(call.id);
    if (error) throw Object.assign(new Error(error.message), { code: error.code });
    // Parsed again here, it belongs to the test's realm, and so compares as equal under Jest.
    return (result && JSON.parse(JSON.stringify(result))) as Answer<Name>;
  }
}
