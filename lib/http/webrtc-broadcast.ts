import { type ChildProcess, fork } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { join } from 'node:path';
import type { Frame } from '../frame/frame';
import { clearTimeout, setTimeout } from '../util/clock';
import { ignore } from '../util/waiting';
import { EncodedSource } from '../video/encoded-source';
import type { Encoding } from '../video/options';
import type { Source } from '../source/source';
import type { Activity } from './activity';
import { Broadcast } from './broadcast';
import { HttpError } from './guard';
import type { PeerCommand, PeerSetup, PeerEvent } from './peer-messages';

interface PendingAnswer {
  resolve(sdp: string): void;
  reject(error: HttpError): void;
}

/** The process outlives its last viewer by this long, for a page that is being reloaded. */
const IDLE_MS = 5000;
/** Frames on their way to the process, beyond which it is taken to be behind. */
const MOST_UNSENT = 32;
/** After its encoder has failed, viewers are sent to MJPEG for this long. */
const FAILURE_MS = 10_000;

/** One H.264 stream for all viewers, whose connections are in a process of their own. */
export class WebRtcBroadcast extends Broadcast<string> {
  readonly #encoded: EncodedSource;
  readonly #sessions = new Map<string, PendingAnswer>();
  #child: ChildProcess | undefined;
  #exited: Promise<unknown> = Promise.resolve();
  #idle: NodeJS.Timeout | undefined;
  #unsent = 0;
  #lacksKeyFrame = false;
  #failure: HttpError | undefined;

  constructor(source: Source, activity: Activity, encoding: Encoding) {
    super(activity);
    this.#encoded = new EncodedSource(source, { ...encoding, codec: 'h264', forViewers: true });
  }

  /** Viewers count from their offer on, connected or not. */
  override get size(): number {
    return this.#sessions.size;
  }

  /** Gives the session's name, and the promise of its answer. */
  open(setup: PeerSetup): { id: string; answer: Promise<string> } {
    // An offer may have been on its way.
    if (this.closed) throw new HttpError(503, 'The server is closing.');
    if (this.#failure) throw this.#failure;
    const id = randomBytes(16).toString('base64url');
    clearTimeout(this.#idle);
    this.#child ??= this.#start();
    const answer = new Promise<string>((resolve, reject) =>
      this.#sessions.set(id, { resolve, reject }),
    );
    this.#order({ type: 'open', id, setup });
    return { id, answer };
  }

  /** Gives false if there is no such session. */
  end(id: string, error = new HttpError(503, 'The connection was closed.')): boolean {
    const session = this.#sessions.get(id);
    if (!session) return false;
    this.#sessions.delete(id);
    this.remove(id);
    this.#order({ type: 'close', id });
    session.reject(error);
    if (this.#sessions.size === 0) this.#idle = setTimeout(() => this.#stop(), IDLE_MS).unref();
    return true;
  }

  override async close(): Promise<void> {
    this.#endAll(new HttpError(503, 'The server is closing.'));
    this.#child?.ref();
    this.#stop();
    await Promise.all([super.close(), this.#exited]);
  }

  protected async relay(stop: AbortSignal): Promise<void> {
    try {
      for await (const frame of this.#encoded.frames({ stop, latest: true, reconnect: true })) {
        this.activity.show(frame);
        this.activity.problem = undefined;
        this.#send(frame);
      }
    } catch (error) {
      // A camera's trouble passes, and is the same for MJPEG. An encoder's is a reason to use that.
      const { name, message } = error as Error;
      if (name !== 'V4l2Error' && !stop.aborted) {
        this.#endAll((this.#failure = new HttpError(501, `WebRTC has no video: ${message}`)));
        setTimeout(() => (this.#failure = undefined), FAILURE_MS).unref();
        this.activity.fail(message);
      }
      throw error;
    }
  }

  #send({ data, keyframe: key, timestamp }: Frame): void {
    const behind = this.#unsent >= MOST_UNSENT;
    this.#lacksKeyFrame = behind || (this.#lacksKeyFrame && !key);
    if (this.#lacksKeyFrame) {
      this.activity.skipped += this.viewers.size;
      if (!behind) this.#encoded.requestKeyFrame();
    } else this.#order({ type: 'frame', data, key, timestamp });
  }

  #order(order: PeerCommand): void {
    if (!this.#child?.connected) return;
    this.#unsent++;
    this.#child.send(order, () => this.#unsent--);
  }

  #start(): ChildProcess {
    // In a group of its own, it does not get the terminal's Ctrl-C. It ends when this process does.
    const child = fork(join(__dirname, 'peer-process.js'), {
      execArgv: [],
      serialization: 'advanced',
      detached: true,
      stdio: ['ignore', 'ignore', 'ignore', 'ipc'],
    });
    child.on('message', (report: PeerEvent) => this.#hear(report));
    const gone = new Promise((resolve) => child.on('exit', resolve).on('error', resolve)).then(
      () => {
        if (this.#child !== child) return;
        this.#stop();
        this.#endAll(new HttpError(503, "WebRTC's process has ended."));
      },
    );
    this.#exited = Promise.all([this.#exited, gone]).then(ignore);
    child.unref();
    child.channel?.unref();
    return child;
  }

  #stop(): void {
    clearTimeout(this.#idle);
    this.#child?.kill('SIGKILL');
    this.#child = undefined;
  }

  #endAll(error: HttpError): void {
    for (const id of [...this.#sessions.keys()]) this.end(id, error);
  }

  #hear(report: PeerEvent): void {
    if (report.type === 'unavailable') {
      const reason = `WebRTC needs the node-datachannel package, which did not load (${report.reason}).`;
      return this.#endAll((this.#failure = new HttpError(501, reason)));
    }
    const { id } = report;
    if (!this.#sessions.has(id)) return;
    if (report.type === 'answer') this.#sessions.get(id)?.resolve(report.sdp);
    else if (report.type === 'closed') {
      const { offer, reason = 'it timed out' } = report;
      this.end(id, new HttpError(offer ? 400 : 503, `The offer could not be answered: ${reason}.`));
    } else {
      this.add(id);
      this.#encoded.requestKeyFrame();
    }
  }
}
