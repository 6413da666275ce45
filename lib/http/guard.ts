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
  readonly token: string | undefined;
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
 * directly or through a proxy, needs a token: `spare`, if none was given.
 */
export function policyFor(
  address: string | undefined,
  { allowHost = [], token }: { allowHost?: readonly string[]; token?: string | false },
  spare = randomToken(),
): Policy {
  const local = address !== undefined && isLoopback(address);
  const own = local ? [] : [hostname(), `${hostname()}.local`];
  const needsToken = !local || allowHost.length > 0;
  return {
    hosts: ['localhost', ...own, ...allowHost].map((name) => name.toLowerCase()),
    token: token === false ? undefined : (token ?? (needsToken ? spare : undefined)),
  };
}

/** A stranger can point a name of theirs at this machine, but cannot make an address theirs. */
function checkHost(host: string, { hosts }: Policy): void {
  const match = /^(?:\[([\da-f:.]+)\]|([\w.-]+?)\.?)(?::\d+)?$/.exec(host);
  const name = match?.[1] ?? match?.[2] ?? '';
  if (isIP(name) || hosts.includes(name)) return;
  throw new HttpError(
    403,
    'This server does not go by that name. allowHost, or --allow-host, adds one.',
  );
}

function checkSite(method: string, headers: IncomingHttpHeaders, host: string): void {
  const { origin, 'sec-fetch-site': site = 'none', 'sec-fetch-dest': destination } = headers;
  // Behind a proxy that adds TLS, the page's own origin is https.
  const ownOrigin = [undefined, `http://${host}`, `https://${host}`].includes(origin);
  // A link from elsewhere opens a tab, in plain view, that the other site cannot read.
  const followsLink = method === 'GET' && destination === 'document';
  if (ownOrigin && (site === 'none' || site === 'same-origin' || followsLink)) return;
  throw new HttpError(403, 'Other sites may not use this camera.');
}

/** Throws unless the request is meant for this server, and not made by another site's page. */
export function checkSource(method: string, headers: IncomingHttpHeaders, policy: Policy): void {
  const host = headers.host?.toLowerCase() ?? '';
  checkHost(host, policy);
  checkSite(method, headers, host);
}

/** Digests are of one length, so that the time taken tells nothing of the token's either. */
const digest = (token: string): Buffer => createHash('sha256').update(token).digest();

/** Throws unless the request has the token, in its query or its Authorization header. */
export function checkToken(url: URL, headers: IncomingHttpHeaders, { token }: Policy): void {
  if (token === undefined) return;
  const bearer = /^Bearer +(\S+)$/i.exec(headers.authorization ?? '')?.[1];
  const given = url.searchParams.get('token') ?? bearer ?? '';
  if (timingSafeEqual(digest(given), digest(token))) return;
  throw new HttpError(401, 'This camera needs its token. Add it to the address, as ?token=.');
}
