// The two ways to get JPEGs: a stream of them, or the next one.
import type { Frame } from '../frame/frame';
import { now } from '../util/clock';
import { within } from '../util/waiting';
import type { Activity } from './activity';
import { HttpError } from './guard';
import type { Pictures } from './pictures';
import type { ViewerPlace, ViewerPlaces } from './places';
import type { Action, HttpRequest, HttpRoute, Reply, ReplyStream } from './route';

const BOUNDARY = 'videobuf-frame';
/** Safari's `fetch` cannot read a multipart type, so the page asks for the same bytes as this one. */
const PLAIN_BYTES = 'application/octet-stream';

export interface PictureRoutesSetup {
  /** Some of them may be the same. */
  feeds: Record<'stream' | 'snapshot' | 'full', Pictures>;
  activity: Activity;
  places: ViewerPlaces;
  /** Throws if the source has ended. */
  checkRunning: () => void;
  timeout: number;
}

const isForPage = ({ headers }: HttpRequest): boolean => headers.accept === PLAIN_BYTES;

/** With `timed`, each part has the milliseconds at which it was sent, by which the page knows that it lags. */
async function* multipart(pictures: AsyncIterable<Frame>, timed: boolean): ReplyStream['chunks'] {
  yield [`--${BOUNDARY}\r\n`];
  for await (const { data } of pictures) {
    const time = timed ? `X-Sent: ${Math.round(now() / 1000)}\r\n` : '';
    const head = `Content-Type: image/jpeg\r\nContent-Length: ${data.length}\r\n${time}\r\n`;
    // A browser shows a picture when it sees the boundary after it, so that goes out now.
    yield [head, data, `\r\n--${BOUNDARY}\r\n`];
  }
}

const streamHead = (request: HttpRequest): Reply => ({
  type: isForPage(request) ? PLAIN_BYTES : `multipart/x-mixed-replace; boundary=${BOUNDARY}`,
  // Neither compression middleware nor nginx may hold pictures back.
  headers: { 'Cache-Control': 'no-store, no-transform', 'X-Accel-Buffering': 'no' },
});

/** The next picture, unless none comes in `timeout` milliseconds or the place is left. */
async function nextOf(
  feed: Pictures,
  place: ViewerPlace,
  timeout: number,
): Promise<Buffer | undefined> {
  const pictures = feed.watch(place.signal);
  const step = await within(timeout, pictures.next()).finally(place.leave);
  await pictures.return();
  return step?.value?.data;
}

export function pictureRoutes(setup: PictureRoutesSetup): Record<'stream' | 'snapshot', HttpRoute> {
  const { feeds, activity, places, checkRunning, timeout } = setup;
  const describeStream: Action = (request, url) => {
    checkRunning();
    places.check(url);
    return streamHead(request);
  };
  const stream: Action = (request, url) => {
    checkRunning();
    const { signal } = places.take(url, 'stream', request.signal);
    const chunks = multipart(feeds.stream.watch(signal), isForPage(request));
    return { ...streamHead(request), stream: { chunks, cutOff: signal } };
  };
  const snapshot: Action = async (request, url) => {
    checkRunning();
    // Without viewers nobody looks for the camera, so it may be back.
    const isAway = places.size > 0 && activity.problem?.cause === 'unplugged';
    const feed = url.searchParams.has('full') ? feeds.full : feeds.snapshot;
    const body =
      !isAway && (await nextOf(feed, places.take(url, 'snapshot', request.signal), timeout));
    if (!body) throw new HttpError(503, activity.problemOf(feed) ?? 'The camera gives no picture.');
    return { type: 'image/jpeg', body };
  };
  return { stream: { GET: stream, HEAD: describeStream }, snapshot: { GET: snapshot } };
}
