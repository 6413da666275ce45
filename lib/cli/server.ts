import { randomBytes } from 'node:crypto';
import { lookup } from 'node:dns/promises';
import { once } from 'node:events';
import { createServer, type IncomingMessage, type ServerResponse } from 'node:http';
import { type AddressInfo, isIPv6 } from 'node:net';
import { hostname } from 'node:os';
import type { Camera } from '../camera/camera';
import { codedError, hasCode, toError } from '../util/errors';
import { Exit, statusFor } from './exit';
import { Broadcast, type BroadcastOptions } from '../http/broadcast';
import {
  checkSource,
  checkToken,
  DEFAULT_MAX_CLIENTS,
  isLoopback,
  type Policy,
  Refusal,
} from '../http/guard';
import { createRoutes, type Reply, type Route } from '../http/routes';

export interface ServeOptions extends BroadcastOptions {
  host?: string;
  port: number;
  token?: string;
  /** Further names by which it may be reached. */
  allowHost?: readonly string[];
  maxClients?: number;
  readOnly?: boolean;
  /** Milliseconds that a request may take to arrive, and a snapshot to be taken. */
  patience?: number;
}

export interface Serving {
  /** Whether other machines can reach it. */
  readonly exposed: boolean;
  /** The address of one of its paths, with the token. */
  url(path: string): string;
  close(): Promise<void>;
}

/** Beside its stream, a browser keeps up to this many connections for the page. */
const CONNECTIONS_PER_CLIENT = 6;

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

/** Whoever can come from beyond this machine, directly or through a proxy, needs a token. */
export function policyFor(address: string, options: Omit<ServeOptions, 'port'>): Policy {
  const { host = address, allowHost = [], token } = options;
  const local = isLoopback(address);
  const own = local ? [] : [hostname(), `${hostname()}.local`];
  const needsToken = !local || allowHost.length > 0;
  return {
    hosts: ['localhost', host, ...own, ...allowHost].map((name) => name.toLowerCase()),
    token: token ?? (needsToken ? randomBytes(18).toString('base64url') : undefined),
  };
}

function send(response: ServerResponse, status: number, { type, body }: Reply): void {
  response.writeHead(status, { 'Content-Type': type, 'Content-Length': Buffer.byteLength(body) });
  response.end(body);
}

function httpStatusFor(error: Error): number {
  if (error instanceof Refusal) return error.status;
  if (statusFor(error) === Exit.USAGE) return 400;
  if ('control' in error) return 409;
  return error.name === 'V4l2Error' ? 503 : 500;
}

async function answer(
  request: IncomingMessage,
  response: ServerResponse,
  routes: ReadonlyMap<string, Route>,
  policy: Policy,
): Promise<void> {
  const { method = '', headers, url: path = '' } = request;
  for (const [name, value] of Object.entries(HEADERS)) response.setHeader(name, value);
  try {
    checkSource(method, headers, policy);
    // A pipelined request has no socket yet, so it would never hear that its client has gone.
    if (!response.socket) throw new Refusal(400, 'Send one request at a time.');
    if (!path.startsWith('/')) throw new Refusal(400, 'That is not a path.');
    const url = new URL(`http://server${path}`);
    const route = routes.get(url.pathname);
    if (!route?.open) checkToken(url, headers, policy);
    if (!route) throw new Refusal(404, 'There is no such page.');
    const handler = method === 'GET' || method === 'POST' ? route[method] : undefined;
    if (!handler) {
      response.setHeader('Allow', ['GET', 'POST'].filter((name) => name in route).join(', '));
      throw new Refusal(405, `This page does not take ${method}.`);
    }
    const reply = await handler(request, response);
    if (reply) send(response, 200, reply);
  } catch (thrown) {
    const error = toError(thrown);
    const status = httpStatusFor(error);
    if (status === 401) response.setHeader('WWW-Authenticate', 'Bearer');
    // The rest of a body that was refused is not worth reading.
    response.setHeader('Connection', 'close');
    send(response, status, { type: 'text/plain; charset=utf-8', body: `${error.message}\n` });
  }
}

/** Serves a camera's pictures, its controls and the page that shows them. */
export async function serve(camera: Camera, options: ServeOptions): Promise<Serving> {
  const { host = '127.0.0.1', port, maxClients = DEFAULT_MAX_CLIENTS } = options;
  const { readOnly = false, patience = 10_000 } = options;
  // The address decides whether a token is needed, so the name is resolved once, here.
  const { address } = await lookup(host);
  const policy = policyFor(address, options);
  const broadcast = new Broadcast(camera, options);
  const routes = createRoutes(camera, broadcast, { maxClients, readOnly, patience });
  const limits = {
    requestTimeout: patience,
    headersTimeout: patience,
    connectionsCheckingInterval: Math.ceil(patience / 10),
    // This finds viewers that vanished while there was nothing to send them.
    keepAlive: true,
    keepAliveInitialDelay: patience,
  };
  const server = createServer(limits, (request, response) => {
    answer(request, response, routes, policy).catch(() => response.destroy());
  });
  server.maxConnections = (maxClients + 2) * CONNECTIONS_PER_CLIENT;
  server.timeout = 2 * patience;
  await once(server.listen(port, address), 'listening').catch((error: unknown) => {
    if (!hasCode(error, 'EADDRINUSE')) throw error;
    throw codedError('ERR_PORT_IN_USE', `port ${port} is in use; choose another with --port`);
  });
  server.on('error', (error) => options.onProblem?.(error.message));

  const shown = ['0.0.0.0', '::'].includes(address) ? hostname() : host;
  const origin = `http://${isIPv6(shown) ? `[${shown}]` : shown}:${(server.address() as AddressInfo).port}`;
  const query = policy.token === undefined ? '' : `?token=${encodeURIComponent(policy.token)}`;
  return {
    exposed: !isLoopback(address),
    url: (path) => origin + path + query,
    async close() {
      const closed = new Promise((resolve) => server.close(resolve));
      server.closeAllConnections();
      await Promise.all([closed, broadcast.close()]);
    },
  };
}
