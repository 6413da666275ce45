import { lookup } from 'node:dns/promises';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { type AddressInfo, isIPv6 } from 'node:net';
import { hostname } from 'node:os';
import { DEFAULT_MAX_CLIENTS, isLoopback, policyFor } from '../http/guard';
import { createHandler } from '../http/handler';
import { DEFAULT_TIMEOUT, type HandlerOptions } from '../http/options';
import { codedError, hasCode } from '../util/errors';
import type { VideoSource } from '../source/source-of';

export interface ServeOptions extends HandlerOptions {
  host?: string;
  port: number;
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

/** A server that has nothing but the handler, and limits on its connections. */
export async function serve(
  source: VideoSource,
  { host = '127.0.0.1', port, ...options }: ServeOptions,
): Promise<Serving> {
  const { maxClients = DEFAULT_MAX_CLIENTS, timeout = DEFAULT_TIMEOUT } = options;
  // The address decides whether a token is needed, so the name is resolved once, here.
  const { address } = await lookup(host);
  const policy = policyFor(address, options);
  const handler = createHandler(source, {
    ...options,
    // A machine may have a name that no Host header could.
    allowHost: [host, ...policy.hosts.filter((name) => /^[\w.-]+$/.test(name))],
    token: policy.token ?? false,
  });
  const limits = {
    requestTimeout: timeout,
    headersTimeout: timeout,
    connectionsCheckingInterval: Math.ceil(timeout / 10),
    // This finds viewers that vanished while there was nothing to send them.
    keepAlive: true,
    keepAliveInitialDelay: timeout,
  };
  const server = createServer(limits, handler);
  server.maxConnections = (maxClients + 2) * CONNECTIONS_PER_CLIENT;
  server.timeout = 2 * timeout;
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
      await Promise.all([closed, handler.close()]);
    },
  };
}
