// From a request to its reply, through the guards.
import { hasCode, toError } from '../util/errors';
import { checkSource, checkToken, HttpError, policyFor } from './guard';
import type { CheckedHandlerOptions } from './options';
import { type HttpRequest, type HttpRoute, METHODS, type Reply } from './route';

const HEADERS = {
  'Content-Security-Policy':
    "default-src 'none'; img-src 'self'; script-src 'self'; style-src 'self'; connect-src 'self'; " +
    "base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'",
  // Browsers send no Sec-Fetch headers over plain HTTP to other machines, but they do obey this.
  'Cross-Origin-Resource-Policy': 'same-origin',
  'Referrer-Policy': 'same-origin',
  'X-Content-Type-Options': 'nosniff',
  'Cache-Control': 'no-store',
};

function statusFor(error: Error): number {
  if (error instanceof HttpError) return error.status;
  if (hasCode(error, 'ERR_INVALID_ARG_TYPE', 'ERR_INVALID_ARG_VALUE', 'ERR_OUT_OF_RANGE'))
    return 400;
  if ('control' in error) return 409;
  return error.name === 'V4l2Error' ? 503 : 500;
}

export function replyFor(error: Error, more?: Reply['headers']): Reply {
  const status = statusFor(error);
  const challenge = status === 401 && { 'WWW-Authenticate': 'Bearer' };
  // The rest of a body that was refused is not worth reading.
  const headers = { ...HEADERS, Connection: 'close', ...challenge, ...more };
  return { status, headers, type: 'text/plain; charset=utf-8', body: `${error.message}\n` };
}

export class Router {
  closed = false;

  constructor(
    private readonly routes: ReadonlyMap<string, HttpRoute>,
    private readonly options: CheckedHandlerOptions,
    /** What is needed where no token was given. */
    private readonly spareToken: string,
  ) {}

  has(target: string): boolean {
    return this.#find(target)?.route !== undefined;
  }

  /** It never rejects. */
  async answer(request: HttpRequest): Promise<Reply> {
    try {
      const reply = await this.#dispatch(request);
      return { ...reply, headers: { ...HEADERS, ...reply.headers } };
    } catch (error) {
      return replyFor(toError(error));
    }
  }

  #find(target: string): { url: URL; path?: string; route?: HttpRoute } | undefined {
    if (!target.startsWith('/')) return undefined;
    const { base = '' } = this.options;
    const url = new URL(`http://server${target}`);
    if (!`${url.pathname}/`.startsWith(`${base}/`)) return { url };
    const path = url.pathname.slice(base.length) || '/';
    const { routes } = this;
    return { url, path, route: routes.get(path) ?? routes.get(path.replace(/\/[^/]+$/, '/*')) };
  }

  #dispatch(request: HttpRequest): Reply | Promise<Reply> {
    const { method, headers } = request;
    const policy = policyFor(request.localAddress, this.options, this.spareToken);
    checkSource(method, headers, policy);
    const found = this.#find(request.target);
    if (!found) throw new HttpError(400, 'That is not a path.');
    const { url, path, route } = found;
    if (!route?.open || this.closed) checkToken(url, headers, policy);
    if (this.closed) throw new HttpError(503, 'This camera is closed.');
    if (!route) throw new HttpError(404, 'There is no such page.');
    const allowed = METHODS.filter((name) => name in route);
    const action = route[allowed.find((name) => name === method) as (typeof METHODS)[number]];
    if (!action) {
      const error = new HttpError(405, `This page does not take ${method}.`);
      return replyFor(error, { Allow: allowed.join(', ') });
    }
    // The page's links are relative, so its own address must end in a slash.
    const name = path === '/' && request.originalTarget.split('?')[0]?.split('/').at(-1);
    if (name) return { status: 302, headers: { Location: `./${name}/${url.search}` } };
    return action(request, url.pathname.split('/').at(-1) ?? '');
  }
}
