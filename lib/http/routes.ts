import { readFileSync } from 'node:fs';
import type { IncomingMessage, ServerResponse } from 'node:http';
import { join } from 'node:path';
import type { Camera } from '../camera/camera';
import type { Control } from '../device/controls';
import { isObject } from '../util/validate';
import { setFromText } from '../device/control-text';
import { toJson } from '../cli/terminal';
import type { Broadcast } from './broadcast';
import { Refusal } from './guard';
import { nextPicture, sendStream } from './pictures';

export interface Reply {
  type: string;
  body: Buffer | string;
}

/** It gives nothing if it has answered by itself. */
type Handler = (
  request: IncomingMessage,
  response: ServerResponse,
) => Reply | undefined | Promise<Reply>;

export interface Route {
  GET?: Handler;
  POST?: Handler;
  /** It is the same for every camera, and the page can ask for it without the token. */
  open?: boolean;
}

export interface RouteOptions {
  maxClients: number;
  readOnly: boolean;
  /** Milliseconds to wait for a picture, or for a viewer to take one. */
  patience: number;
}

const PAGE = join(__dirname, '../../lib/http/page');
const MAX_BODY = 16_384;

const json = (value: unknown): Reply => ({ type: 'application/json', body: toJson(value) });

function asset(name: string, type: string, open = true): Route {
  const reply = { type: `${type}; charset=utf-8`, body: readFileSync(join(PAGE, name)) };
  return { GET: () => reply, open };
}

/** A form cannot send this type, and a script on another site may not without asking first. */
async function readJson(request: IncomingMessage): Promise<unknown> {
  if (!/^application\/json\s*(;|$)/i.test(request.headers['content-type'] ?? ''))
    throw new Refusal(415, 'The body must be application/json.');
  const chunks: Buffer[] = [];
  let size = 0;
  // Leaving the loop must not close the connection, or the refusal would never arrive.
  for await (const chunk of request.iterator({ destroyOnReturn: false }) as AsyncIterable<Buffer>) {
    if ((size += chunk.length) > MAX_BODY)
      throw new Refusal(413, `The body may have ${MAX_BODY} bytes at most.`);
    chunks.push(chunk);
  }
  try {
    return JSON.parse(Buffer.concat(chunks).toString());
  } catch {
    throw new Refusal(400, 'The body is not JSON.');
  }
}

/** Values are read as the command line reads them. */
function asText(body: unknown): Record<string, string> {
  const isPlain = (value: unknown): boolean =>
    ['string', 'number', 'boolean'].includes(typeof value);
  if (!isObject(body) || !Object.values(body).every(isPlain))
    throw new Refusal(400, 'The body must be an object of values, such as {"brightness": 140}.');
  return Object.fromEntries(Object.entries(body).map(([name, value]) => [name, String(value)]));
}

const isOrdinary = ({ type, dimensions, flags }: Control): boolean =>
  type !== 'compound' && !dimensions && !flags.includes('disabled');

/** What the server answers, by path. */
export function createRoutes(
  camera: Camera,
  broadcast: Broadcast,
  { maxClients, readOnly, patience }: RouteOptions,
): Map<string, Route> {
  const admit = (): void => {
    if (broadcast.status.viewers >= maxClients)
      throw new Refusal(503, 'This camera has as many viewers as it takes. See --max-clients.');
  };
  const stream: Handler = (_, response) => {
    admit();
    sendStream(response, broadcast, 3 * patience);
    return undefined;
  };
  const snapshot: Handler = async (_, response) => {
    admit();
    return { type: 'image/jpeg', body: await nextPicture(response, broadcast, patience) };
  };
  const status: Handler = () => {
    const { name, path } = camera.info;
    const { fourcc, width, height, fps } = camera.format;
    const format = { fourcc, width, height, fps };
    return json({ name, path, format, readOnly, maxClients, ...broadcast.status });
  };
  const controls = async (): Promise<Reply> =>
    json((await camera.controls.list()).filter(isOrdinary));
  const change =
    (apply: (body: unknown) => Promise<unknown>): Handler =>
    async (request) => {
      if (readOnly) throw new Refusal(403, 'This server was started with --read-only.');
      await apply(await readJson(request));
      return controls();
    };

  return new Map<string, Route>([
    ['/', asset('index.html', 'text/html', false)],
    ['/page.css', asset('page.css', 'text/css')],
    ['/icon.svg', asset('icon.svg', 'image/svg+xml')],
    ['/page.js', asset('page.js', 'text/javascript')],
    ['/controls.js', asset('controls.js', 'text/javascript')],
    ['/api.js', asset('api.js', 'text/javascript')],
    ['/stream.mjpg', { GET: stream }],
    ['/snapshot.jpg', { GET: snapshot }],
    ['/status', { GET: status }],
    [
      '/controls',
      { GET: controls, POST: change((body) => setFromText(camera.controls, asText(body))) },
    ],
    ['/controls/reset', { POST: change(() => camera.controls.reset()) }],
  ]);
}
