import type { IncomingMessage, ServerResponse } from 'node:http';
import { pictureOptionsOf } from '../image/options';
import { checkMicrophone, soundOfSource } from '../sound/sound-device';
import { Fanout } from '../source/fanout';
import { paced } from '../source/paced';
import { sourceOf, type VideoSource } from '../source/source-of';
import { checkOptions, rangeError } from '../util/validate';
import { checkEncoding } from '../video/options';
import { checkConvertible } from '../video/pixels';
import { fetchHandler } from './fetch-adapter';
import { randomToken } from './guard';
import { nodeHandler } from './node-adapter';
import { DEFAULT_TIMEOUT, type HandlerOptions, handlerSchema } from './options';
import { Router } from './router';
import { createRoutes } from './routes';

/** Answers the requests for one source. Any other goes to `next`, or without that gets a 404. */
export interface Handler extends AsyncDisposable {
  (request: IncomingMessage, response: ServerResponse, next?: () => void): void;
  /**
   * The same for Hono, Next.js, Bun and Deno. It cannot tell where a request came from, so it needs
   * the token unless that is `false`. With Hono's `c.env` on Node, pictures stay fresh on a slow link.
   */
  readonly fetch: (request: Request, env?: unknown) => Promise<Response>;
  /** What requests need where a token is needed: the one that was given, or else a random one. */
  readonly token: string | undefined;
  /** Cuts its viewers off and lets go of the source. A camera stays open. */
  close(): Promise<void>;
}

/**
 * The page, the pictures and the controls of `videobuf serve`, for node:http, Express or Fastify,
 * or through its `fetch`. It reads the source only while somebody watches.
 */
export function createHandler(source: VideoSource, options?: HandlerOptions): Handler {
  const given = sourceOf(source);
  const checked = checkOptions(options, handlerSchema);
  const { audio, encoder, ffmpeg, token = randomToken(), timeout = DEFAULT_TIMEOUT } = checked;
  checkEncoding({ codec: 'h264', encoder, ffmpeg });
  const { camera, live, shareable } = given.info;
  if (audio && checked.webrtc === false)
    throw rangeError('audio', 'left out without WebRTC, since MJPEG has no sound', audio);
  if (audio && !soundOfSource(given.info, audio)) checkMicrophone({ audio, camera, ffmpeg });
  const picture = pictureOptionsOf(checked);
  if (picture) checkConvertible(given, { range: picture.range });
  // MJPEG and WebRTC are two consumers, and each wants the frames as they happen.
  const own = live && shareable ? undefined : new Fanout(paced(given), { mode: 'latest' });
  const shared = own ?? given;
  const release = shared.hold();
  const served = createRoutes(shared, checked);
  const router = new Router(served.routes, checked, token || '');
  let closing: Promise<void> | undefined;
  const close = (): Promise<void> =>
    (closing ??= (async () => {
      router.closed = true;
      await served.close();
      await release();
      await own?.close();
    })());
  return Object.assign(nodeHandler(router, timeout), {
    fetch: fetchHandler(router, timeout),
    token: token || undefined,
    close,
    [Symbol.asyncDispose]: close,
  });
}
