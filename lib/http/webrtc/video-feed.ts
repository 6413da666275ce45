import type { Frame } from '../../frame/frame';
import { Fanout } from '../../source/fanout';
import type { Source } from '../../source/source';
import { now } from '../../util/clock';
import { hasCode, toError } from '../../util/errors';
import { checkEncodable, encoding } from '../../video/encoding';
import type { Encoding } from '../../video/options';
import type { Activity } from '../activity';
import { HttpError } from '../guard';
import { view } from '../viewer';
import type { VideoPacket } from './peer-messages';

/** After its encoder has failed, offers are refused for this long. */
const FAILURE_US = 10_000_000;
/** A frame whose time is further than this from the present is not on the sound's clock. */
const SAME_CLOCK_US = 5_000_000;

export interface VideoSink {
  /** Resolves once it can take the next. */
  send(packet: VideoPacket): Promise<void> | undefined;
  /** There will be no more for the present viewers. */
  end(error: HttpError): void;
}

/** One codec's encoder, for all who take it. It runs only while there are any. */
export class VideoFeed {
  readonly #fanout: Fanout;
  #viewers = 0;
  #sending: AbortController | undefined;
  /** It is kept until a frame comes, so that the program is told of it once. */
  #failure: { error: HttpError; until: number } | undefined;

  constructor(
    private readonly source: Source,
    private readonly options: Encoding,
    private readonly activity: Activity,
    private readonly sink: VideoSink,
  ) {
    this.#fanout = new Fanout(encoding(source, options, { forViewers: true }), { mode: 'latest' });
  }

  /** Throws if it is known that a viewer would get no picture. */
  async check(): Promise<void> {
    if (this.#failure && now() < this.#failure.until) throw this.#failure.error;
    await checkEncodable(this.source.info, this.options).catch((error: unknown) => {
      if (hasCode(error, 'ERR_FFMPEG_UNAVAILABLE')) throw this.#fail(toError(error), 0);
    });
  }

  setViewers(count: number): void {
    this.#viewers = count;
    if (count === 0) {
      this.#sending?.abort();
      this.#sending = undefined;
      this.activity.rest(this);
    } else if (!this.#sending) void this.#send((this.#sending = new AbortController()).signal);
  }

  requestKeyFrame(): void {
    this.#fanout.requestKeyFrame();
  }

  close(): Promise<void> {
    return this.#fanout.close();
  }

  #fail({ message }: Error, refuseFor: number): HttpError {
    const error = new HttpError(501, `WebRTC has no video: ${message}`);
    if (error.message !== this.#failure?.error.message) this.activity.report(message);
    this.#failure = { error, until: now() + refuseFor };
    return error;
  }

  async #send(signal: AbortSignal): Promise<void> {
    const { activity, sink } = this;
    const frames = view(this.#fanout, {
      signal,
      onDrop: () => (activity.skipped += this.#viewers),
      onFailure: (error) => {
        // A camera's trouble is the same for MJPEG, and may pass. An encoder's is a reason to use that.
        if (error.name === 'V4l2Error') activity.fail(this, error);
        else sink.end(this.#fail(error, FAILURE_US));
      },
      onEnd: (error) => {
        activity.end(error);
        sink.end(new HttpError(503, 'The source has ended.'));
      },
    });
    const timeOf = this.#clock();
    for await (const frame of frames) {
      this.#failure = undefined;
      activity.show(this, frame);
      await sink.send({ data: frame.data, key: frame.keyframe, timestamp: timeOf(frame) });
    }
  }

  /** Gives frames' times by `now()`, as the sound's are. A program's own may have stood still while nobody watched. */
  #clock(): (frame: Frame) => number {
    let offset: number | undefined;
    let last = -Infinity;
    return ({ timestamp }) => {
      offset ??= this.source.info.clockOffset();
      const { camera } = this.source.info;
      const isOff = Math.abs(now() - timestamp - offset) > SAME_CLOCK_US;
      if (isOff && (!camera || camera.ownClock)) offset = now() - timestamp;
      return (last = Math.max(timestamp + offset, last + 1000));
    };
  }
}
