// What the camera's process does for its `UsbWebcam`. Arguments and results go as JSON.
import type { Choice } from '../../format/modes';
import { codedError } from '../../util/errors';
import { UvcDevice } from './device';
import type { WebcamModel } from './model';
import type { WebcamScript } from './script';
import type { SentFrame, WebcamRun } from './stream';
import { serveUsbip } from './usbip';
import { attach, nodesAt, type PluggedWebcam, awaitPortFree, type VhciConnection } from './vhci';

/** The simulated webcam's internal state. */
export interface WebcamState {
  readonly plugged: boolean;
  readonly streaming: boolean;
  /** That of its latest stream. */
  readonly mode: Choice | undefined;
  /** As UVC has the values: for `auto_exposure`, 1 is manual and 8 is aperture priority. */
  readonly controls: Record<string, number> | undefined;
  /** A write of a control is waiting out `controlDelay`. */
  readonly writing: boolean;
  /** @internal */
  readonly slowProbes: number;
}

export class WebcamCommands {
  #run: WebcamRun | undefined;
  #device: UvcDevice | undefined;
  #connection: VhciConnection | undefined;
  #lastPort: number | undefined;

  become(model: WebcamModel): void {
    this.#run = { model, script: this.#run?.script ?? {} };
    this.#device = undefined;
  }

  async plug({ port }: { port?: number }): Promise<PluggedWebcam> {
    const run = this.#run;
    if (!run || this.#connection)
      throw codedError('ERR_INVALID_STATE', 'the webcam is already plugged in');
    const device = (this.#device = new UvcDevice(run));
    this.#connection = await attach({ required: port, preferred: this.#lastPort }, (socket) =>
      serveUsbip(socket, device),
    );
    this.#lastPort = this.#connection.port;
    return nodesAt(this.#lastPort, run.model.functions);
  }

  /** Also reports a source that has failed, which until now has only left the camera silent. */
  async unplug(): Promise<void> {
    const [connection, run] = [this.#connection, this.#run];
    if (!connection || !run) return;
    for (const { stream } of this.#device?.sources ?? []) stream?.stop();
    this.#device?.dropWrites();
    connection.socket.destroy();
    this.#connection = undefined;
    await awaitPortFree(connection.port);
    const { failure } = run;
    run.failure = undefined;
    if (failure) throw failure;
  }

  script(script: WebcamScript): void {
    if (script.controlDelay !== this.#run?.script.controlDelay) this.#device?.releaseWrites();
    if (this.#run) this.#run.script = script;
    for (const { stream } of this.#device?.sources ?? []) stream?.advance();
  }

  settle(): void {
    for (const { controls } of this.#device?.sources ?? []) controls.settle();
  }

  sent(): SentFrame[] {
    return this.#device?.sources[0]?.stream?.sent ?? [];
  }

  writes(node: number): Record<string, number>[] {
    return this.#device?.sources[node]?.controls.writes.splice(0) ?? [];
  }

  /** In base64. */
  frame(index: number): string {
    const stream = this.#device?.sources[0]?.stream;
    const record = stream?.sent.find((each) => each.index === index);
    if (stream && record) return stream.bytesOf(record).toString('base64');
    throw new Error(`the webcam has sent no frame ${index} in its latest stream`);
  }

  state(node: number): WebcamState {
    const { stream, controls, slowProbes = 0 } = this.#device?.sources[node] ?? {};
    const { fourcc = '', width = 0, height = 0, fps } = stream?.mode ?? {};
    return {
      plugged: this.#connection !== undefined,
      streaming: stream?.running ?? false,
      mode: stream && { fourcc, width, height, fps },
      controls: controls?.values,
      writing: (this.#device?.heldWrites ?? 0) > 0,
      slowProbes,
    };
  }
}

export interface WebcamCall {
  readonly id: number;
  readonly command: keyof WebcamCommands;
  readonly argument: unknown;
}

export interface WebcamReply {
  readonly id: number;
  readonly result?: unknown;
  readonly error?: { readonly message: string; readonly code?: string };
}
