// What a browser is told that it may do with a reply.
import type { IncomingHttpHeaders } from 'node:http';
import type { Reply } from './route';

type ReplyHeaders = NonNullable<Reply['headers']>;

const PREFLIGHT_SECONDS = 600;

/** For every reply. Pages of `ancestors` may show it in a frame. */
export function securityHeaders(ancestors: readonly string[], scriptHash: string): ReplyHeaders {
  const policy = [
    "default-src 'none'",
    "img-src 'self' blob:",
    `script-src 'self' '${scriptHash}'`,
    "style-src 'self'",
    "connect-src 'self'",
    "base-uri 'none'",
    "form-action 'none'",
    `frame-ancestors ${ancestors.join(' ') || "'none'"}`,
    "require-trusted-types-for 'script'",
  ];
  return {
    'Content-Security-Policy': policy.join('; '),
    // Browsers send no Sec-Fetch headers over plain HTTP to other machines, but they do obey this.
    'Cross-Origin-Resource-Policy': 'same-origin',
    'Referrer-Policy': 'same-origin',
    'X-Content-Type-Options': 'nosniff',
    'Cache-Control': 'no-store',
  };
}

/** A line of text that refuses a request may be framed anywhere, or a refused frame could not say why. */
export const REFUSAL_HEADERS: ReplyHeaders = { 'Content-Security-Policy': "default-src 'none'" };

/** For a page of an allowed origin. With `cookies`, it may send those by which the application knows it. */
export function corsHeaders(origin: string, cookies: boolean): ReplyHeaders {
  return {
    'Access-Control-Allow-Origin': origin,
    'Access-Control-Expose-Headers': 'Location, ETag, Link, Accept-Post, Accept-Patch',
    ...(cookies && { 'Access-Control-Allow-Credentials': 'true' }),
    'Cross-Origin-Resource-Policy': 'cross-origin',
    Vary: 'Origin',
  };
}

export const isPreflight = (method: string, headers: IncomingHttpHeaders): boolean =>
  method === 'OPTIONS' && 'origin' in headers && 'access-control-request-method' in headers;

/** An allowed origin may send any header, since an application's own may be among them. */
export function preflightHeaders(methods: string, headers: IncomingHttpHeaders): ReplyHeaders {
  const asked = headers['access-control-request-headers'] ?? '';
  const fromInternet = headers['access-control-request-private-network'] === 'true';
  return {
    'Access-Control-Allow-Methods': methods,
    'Access-Control-Allow-Headers': /^[\w, -]+$/.test(asked)
      ? asked
      : 'Authorization, Content-Type',
    'Access-Control-Max-Age': String(PREFLIGHT_SECONDS),
    ...(fromInternet && { 'Access-Control-Allow-Private-Network': 'true' }),
  };
}
