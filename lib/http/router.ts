// From a request to its reply, through the guards.
import { hasCode, toError } from '../util/errors';
import {
  allowedOrigin,
  checkHost,
  checkSite,
  checkToken,
  HttpError,
  type Policy,
  policyFor,
} from './guard';
import {
  corsHeaders,
  isPreflight,
  preflightHeaders,
  REFUSAL_HEADERS,
  securityHeaders,
} from './headers';
import type { CheckedHandlerOptions } from './options';
import { inlineScriptHash } from './page-routes';
import { type Action, type HttpRequest, type HttpRoute, METHODS, type Reply } from './route';

function statusFor(error: Error): number {
  if (error instanceof HttpError) return error.status;
  if (hasCode(error, 'ERR_INVALID_ARG_TYPE', 'ERR_INVALID_ARG_VALUE', 'ERR_OUT_OF_RANGE'))
    return 400;
  if ('control' in error && !hasCode(error, 'ENODEV')) return 409;
  return error.name === 'V4l2Error' ? 503 : 500;
}

export function replyFor(error: Error, more?: Reply['headers']): Reply {
  const status = statusFor(error);
  const challenge = status === 401 && { 'WWW-Authenticate': 'Bearer' };
  const headers = { ...REFUSAL_HEADERS, ...challenge, ...more };
  return { status, headers, type: 'text/plain; charset=utf-8', body: `${error.message}\n` };
}

function actionsOf(route: HttpRoute): Map<string, Action> {
  const all = { HEAD: route.GET, ...route };
  return new Map(METHODS.flatMap((method) => (all[method] ? [[method, all[method]]] : [])));
}

export class Router {
  closed = false;
  readonly #headers: Reply['headers'];

  constructor(
    private readonly routes: ReadonlyMap<string, HttpRoute>,
    private readonly options: CheckedHandlerOptions,
    /** What is needed where no token was given. */
    private readonly spareToken: string,
  ) {
    this.#headers = securityHeaders(options.allowOrigin ?? [], inlineScriptHash());
  }

  has(target: string): boolean {
    return this.#find(target)?.route !== undefined;
  }

  /** It never rejects. */
  async answer(request: HttpRequest): Promise<Reply> {
    const policy = policyFor(request.localAddress, this.options, this.spareToken);
    const origin = allowedOrigin(request.headers, policy);
    const reply = await this.#dispatch(request, policy).catch((error: unknown) =>
      replyFor(toError(error)),
    );
    const cors = origin !== undefined && corsHeaders(origin, policy.token === undefined);
    return { ...reply, headers: { ...this.#headers, ...cors, ...reply.headers } };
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

  async #dispatch(request: HttpRequest, policy: Policy): Promise<Reply> {
    const { method, headers } = request;
    checkHost(headers, policy);
    const found = this.#find(request.target);
    if (!found) throw new HttpError(400, 'That is not a path.');
    const { url, path, route } = found;
    const isPage = path === '/' && !url.searchParams.has('action');
    if (route?.open !== 'asset') checkSite(method, headers, policy, isPage);
    const actions = actionsOf(route ?? {});
    const methods = [...actions.keys()].join(', ');
    // A browser sends no Authorization header with it.
    if (route && isPreflight(method, headers))
      return { headers: { ...preflightHeaders(methods, headers), ...route.preflightHeaders } };
    if (!route?.open || this.closed) checkToken(url, headers, policy);
    if (this.closed) throw new HttpError(503, 'This camera is closed.');
    if (!route) throw new HttpError(404, 'There is no such page.');
    const action = actions.get(method);
    if (action) return action(request, url);
    return replyFor(new HttpError(405, `This page does not take ${method}.`), { Allow: methods });
  }
}
