// Who may see the camera. It is in someone's room, and their browser also runs strangers' pages.
import { createHash, randomBytes, timingSafeEqual } from 'node:crypto';
import type { IncomingHttpHeaders } from 'node:http';
import { BlockList, isIP } from 'node:net';
import { hostname } from 'node:os';

/** A request that is turned down, with the status to answer it with. */
export class HttpError extends Error {
  constructor(
    readonly status: number,
    message: string,
  ) {
    super(message);
  }
}

export interface Policy {
  /** The names, in lower case, by which the server may be reached. Any address will do too. */
  readonly hosts: readonly string[];
  /** The origins of other sites that may use it. */
  readonly origins: readonly string[];
  readonly token: string | undefined;
}

interface AccessOptions {
  allowHost?: readonly string[];
  allowOrigin?: readonly string[];
  token?: string | false;
}

export const DEFAULT_MAX_CLIENTS = 16;

const loopback = new BlockList();
loopback.addSubnet('127.0.0.0', 8);
loopback.addAddress('::1', 'ipv6');

export function isLoopback(address: string): boolean {
  return loopback.check(address, isIP(address) === 6 ? 'ipv6' : 'ipv4');
}

export const randomToken = (): string => randomBytes(18).toString('base64url');

/**
 * The policy for requests that reach this address. Whoever can come from beyond this machine,
 * directly, through a proxy or in another site's page, needs a token: `spare`, if none was given.
 */
export function policyFor(
  address: string | undefined,
  { allowHost = [], allowOrigin = [], token }: AccessOptions,
  spare = randomToken(),
): Policy {
  const local = address !== undefined && isLoopback(address);
  const own = local ? [] : [hostname(), `${hostname()}.local`];
  const needsToken = !local || allowHost.length > 0 || allowOrigin.length > 0;
  return {
    hosts: ['localhost', ...own, ...allowHost].map((name) => name.toLowerCase()),
    origins: allowOrigin,
    token: token === false ? undefined : (token ?? (needsToken ? spare : undefined)),
  };
}

/** The name or address in the `Host` header, in lower case. It is empty if that is malformed. */
export function hostNameOf({ host = '' }: IncomingHttpHeaders): string {
  const match = /^(?:\[([\da-f:.]+)\]|([\w.-]+?)\.?)(?::\d+)?$/.exec(host.toLowerCase());
  return match?.[1] ?? match?.[2] ?? '';
}

/** A stranger can point a name of theirs at this machine, but cannot make an address theirs. */
export function checkHost(headers: IncomingHttpHeaders, { hosts }: Policy): void {
  const name = hostNameOf(headers);
  if (isIP(name) || hosts.includes(name)) return;
  throw new HttpError(
    403,
    'This server does not go by that name. allowHost, or --allow-host, adds one.',
  );
}

/** The origin of the page that made a request. Only its `Referer` tells that of an image or a frame. */
function originOf({ origin, referer = '' }: IncomingHttpHeaders): string | undefined {
  return origin ?? (URL.canParse(referer) ? new URL(referer).origin : undefined);
}

/** That origin, if it is one of `allowOrigin`. */
export function allowedOrigin(headers: IncomingHttpHeaders, policy: Policy): string | undefined {
  const origin = originOf(headers);
  return policy.origins.find((allowed) => allowed === origin);
}

function otherSiteError(headers: IncomingHttpHeaders): HttpError {
  const origin = originOf(headers) ?? '';
  const remedy = /^https?:\/\/[\w.:[\]-]{1,260}$/.test(origin)
    ? `If ${origin} is yours, add it to allowOrigin, or --allow-origin. If it is a proxy's, make that pass Host on.`
    : 'This request does not name its origin, so allowOrigin cannot let it in. An <img> names it if it has the crossorigin attribute.';
  return new HttpError(403, `Other sites may not use this camera. ${remedy}`);
}

/** Throws if the request was made by another site's page, unless that is allowed. */
export function checkSite(
  method: string,
  headers: IncomingHttpHeaders,
  policy: Policy,
  isPage: boolean,
): void {
  if (allowedOrigin(headers, policy)) return;
  const { origin, 'sec-fetch-site': site = 'none', 'sec-fetch-dest': destination } = headers;
  // No page can set this header. It holds behind a proxy that changes Host, where Origin would not.
  if (site === 'same-origin' && origin !== 'null') return;
  const host = headers.host?.toLowerCase() ?? '';
  // Behind a proxy that adds TLS, the page's own origin is https.
  const ownOrigin = [undefined, `http://${host}`, `https://${host}`].includes(origin);
  // A link from elsewhere opens a tab, in plain view, that the other site cannot read.
  const followsLink = method === 'GET' && destination === 'document';
  // Loading the page does nothing, and the browser shows it only in the frames of allowed origins.
  const framesPage =
    isPage && destination === 'iframe' && policy.origins.length > 0 && !originOf(headers);
  if (!ownOrigin || !(site === 'none' || followsLink || framesPage)) throw otherSiteError(headers);
}

/** Digests are of one length, so that the time taken tells nothing of the token's either. */
const digest = (token: string): Buffer => createHash('sha256').update(token).digest();

/** Throws unless the request has the token, in its query or its Authorization header. */
export function checkToken(url: URL, headers: IncomingHttpHeaders, { token }: Policy): void {
  if (token === undefined) return;
  const bearer = /^Bearer +(\S+)$/i.exec(headers.authorization ?? '')?.[1];
  const given = url.searchParams.get('token') ?? bearer ?? '';
  if (timingSafeEqual(digest(given), digest(token))) return;
  if (given) throw new HttpError(401, "That is not this camera's token.");
  throw new HttpError(401, 'This camera needs its token. Add it to the address, as ?token=.');
}
