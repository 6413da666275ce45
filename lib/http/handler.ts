import type { IncomingMessage, ServerResponse } from 'node:http';
import { hasCode, toError } from '../util/errors';
import { checkOptions } from '../util/validate';
import { checkEncoding } from '../video/options';
import { sourceOf, type VideoSource } from '../source/source-of';
import { checkSource, checkToken, type Policy, policyFor, randomToken, HttpError } from './guard';
import { type HandlerOptions, handlerSchema } from './options';
import { METHODS, type Reply, type HttpRoute } from './route';
import { createRoutes } from './routes';
import { SharedSource } from './shared-source';

/** Answers the requests for one source. Any other goes to `next`, or without that gets a 404. */
export interface Handler extends AsyncDisposable {
  (request: IncomingMessage, response: ServerResponse, next?: () => void): void;
  /** What requests need where a token is needed: the one that was given, or else a random one. */
  readonly token: string | undefined;
  /** Cuts its viewers off and stops reading the source. A camera stays open. */
  close(): Promise<void>;
}

const HEADERS = {
  'Content-Security-Policy':
    "default-src 'none'; img-src 'self'; script-src 'self'; style-src 'self'; connect-src 'self'; " +
    "base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'",
  // Browsers send no Sec-Fetch headers over plain HTTP to other machines, but they do handleMessage this.
  'Cross-Origin-Resource-Policy': 'same-origin',
  'Referrer-Policy': 'same-origin',
  'X-Content-Type-Options': 'nosniff',
  'Cache-Control': 'no-store',
};

function send(
  response: ServerResponse,
  { status = 200, headers = {}, type, body = '' }: Reply,
): void {
  for (const [name, value] of Object.entries(headers)) response.setHeader(name, value);
  if (type) response.setHeader('Content-Type', type);
  if (status !== 204) response.setHeader('Content-Length', Buffer.byteLength(body));
  response.writeHead(status).end(body);
}

function statusFor(error: Error): number {
  if (error instanceof HttpError) return error.status;
  if (hasCode(error, 'ERR_INVALID_ARG_TYPE', 'ERR_INVALID_ARG_VALUE', 'ERR_OUT_OF_RANGE'))
    return 400;
  if ('control' in error) return 409;
  return error.name === 'V4l2Error' ? 503 : 500;
}

function refuse(response: ServerResponse, error: Error): void {
  const status = statusFor(error);
  // The rest of a body that was refused is not worth reading.
  const headers = { Connection: 'close', ...(status === 401 && { 'WWW-Authenticate': 'Bearer' }) };
  send(response, {
    status,
    headers,
    type: 'text/plain; charset=utf-8',
    body: `${error.message}\n`,
  });
}

/** The page's links are relative, so its own address must end in a slash. */
function towardsSlash(
  request: IncomingMessage & { originalUrl?: string },
  url: URL,
): Reply | undefined {
  const name = (request.originalUrl ?? request.url ?? '').split('?')[0]?.split('/').at(-1);
  if (!name) return undefined;
  return { status: 302, headers: { Location: `./${name}/${url.search}` } };
}

interface Found {
  url: URL | undefined;
  route: HttpRoute | undefined;
}

async function answer(
  request: IncomingMessage,
  response: ServerResponse,
  { url, route }: Found,
  policy: Policy,
): Promise<Reply | undefined> {
  const { method = '', headers } = request;
  for (const [name, value] of Object.entries(HEADERS)) response.setHeader(name, value);
  checkSource(method, headers, policy);
  // A pipelined request has no socket yet, so it would never hear that its client has gone.
  if (!response.socket) throw new HttpError(400, 'Send one request at a time.');
  // Nor would one whose client left while an earlier handler had it.
  if (response.socket.destroyed) return undefined;
  if (!url) throw new HttpError(400, 'That is not a path.');
  if (!route?.open) checkToken(url, headers, policy);
  if (!route) throw new HttpError(404, 'There is no such page.');
  const allowed = METHODS.filter((name) => name in route);
  const action = route[allowed.find((name) => name === method) as (typeof METHODS)[number]];
  if (!action) {
    response.setHeader('Allow', allowed.join(', '));
    throw new HttpError(405, `This page does not take ${method}.`);
  }
  return action(request, response, url.pathname.split('/').at(-1) ?? '');
}

/**
 * The page, the pictures and the controls of `videobuf serve`, for node:http, Express or Fastify.
 * The source is read only while somebody watches.
 */
export function createHandler(source: VideoSource, options?: HandlerOptions): Handler {
  const given = sourceOf(source);
  const checked = checkOptions(options, handlerSchema);
  checkEncoding({ codec: 'h264', encoder: checked.encoder });
  const { base = '', token = randomToken() } = checked;
  const shared = given.pace === 'pulled' ? new SharedSource(given) : undefined;
  const served = createRoutes(shared ?? given, checked);
  let closing: Promise<void> | undefined;

  const find = (target: string, request: IncomingMessage): Found => {
    if (!target.startsWith('/')) return { url: undefined, route: undefined };
    const url = new URL(`http://server${target}`);
    if (!`${url.pathname}/`.startsWith(`${base}/`)) return { url, route: undefined };
    const path = url.pathname.slice(base.length) || '/';
    const redirect = path === '/' ? towardsSlash(request, url) : undefined;
    const { routes } = served;
    const route = routes.get(path) ?? routes.get(path.replace(/\/[^/]+$/, '/*'));
    return { url, route: redirect ? { GET: () => redirect } : route };
  };
  const closed: HttpRoute = Object.fromEntries(
    METHODS.map((method) => [
      method,
      () => Promise.reject(new HttpError(503, 'This camera is closed.')),
    ]),
  );
  const handle = (request: IncomingMessage, response: ServerResponse, next?: () => void): void => {
    const found = find(request.url ?? '', request);
    if (!found.route && typeof next === 'function') return next();
    const policy = policyFor(request.socket.localAddress, checked, token || '');
    answer(request, response, closing ? { ...found, route: closed } : found, policy)
      .then(
        (reply) => reply && send(response, reply),
        (error: unknown) => refuse(response, toError(error)),
      )
      .catch(() => response.destroy());
  };
  const close = (): Promise<void> => (closing ??= served.close().then(() => shared?.close()));
  return Object.assign(handle, { token: token || undefined, close, [Symbol.asyncDispose]: close });
}
