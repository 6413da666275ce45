// The WebRTC-HTTP Egress Protocol, by draft-ietf-wish-whep-03: an offer is posted, and the answer
// names a session to add candidates to, and to delete.
import { isIP } from 'node:net';
import { networkInterfaces } from 'node:os';
import { readBody } from '../body';
import { hostNameOf, HttpError, isLoopback } from '../guard';
import type { WebRtcOptions } from '../options';
import type { ViewerPlaces } from '../places';
import type { Action, HttpRequest, Routes } from '../route';
import type { WebRtcBroadcast } from './broadcast';
import type { IceServer } from './peer-messages';
import { candidatesIn, type Offer, readOffer, ufragIn } from './sdp';

const SDP = 'application/sdp';
const FRAGMENT = 'application/trickle-ice-sdpfrag';
/** It names a session's ICE credentials, which never change here. */
const ETAG = '"1"';

const quote = (text: string): string => `"${text.replace(/["\\]/g, '\\$&')}"`;

function linkTo({ urls, username, credential = '' }: IceServer): string {
  const login =
    username === undefined ? '' : `; username=${quote(username)}; credential=${quote(credential)}`;
  return `<${urls}>; rel="ice-server"${login}`;
}

const isOwnAddress = (address: string): boolean =>
  isLoopback(address) ||
  Object.values(networkInterfaces()).some((all) => all?.some((each) => each.address === address));

/** Where this viewer has reached the HTTP server, it can reach us, and nowhere else is opened. */
function addressFor({ localAddress, headers }: HttpRequest): string {
  if (localAddress !== undefined) return localAddress.replace(/^::ffff:(?=\d+\.)/i, '');
  const name = hostNameOf(headers).replace(/^localhost$/, '127.0.0.1');
  if (isIP(name) && isOwnAddress(name)) return name;
  throw new HttpError(
    501,
    'WebRTC needs an address to bind to. Reach this server by its IP address, or give that as webrtc.address.',
  );
}

export function whepRoutes(
  broadcast: WebRtcBroadcast,
  options: WebRtcOptions | false,
  {
    places,
    checkRunning,
    timeout,
  }: { places: ViewerPlaces; checkRunning: () => void; timeout: number },
): Routes {
  const { address: given, ports, iceServers = [] } = options || {};
  const links = { Link: iceServers.map(linkTo) };
  const accepts = { 'Accept-Post': SDP };
  const post: Action = async (request, url) => {
    if (!options) throw new HttpError(501, 'WebRTC is turned off on this server.');
    const text = await readBody(request, SDP);
    const offer = readOffer(text);
    const setup = { offer, address: given ?? addressFor(request), ports, iceServers, timeout };
    await broadcast.check(offer);
    checkRunning();
    const { id, answer } = broadcast.open(setup, () => places.take(url, 'session', request.signal));
    broadcast.addCandidates(id, candidatesIn(text));
    // Relative, so that it holds under any mount path and behind any proxy.
    const headers = { ...links, Location: `whep/${id}`, ETag: ETAG, 'Accept-Patch': FRAGMENT };
    return { status: 201, headers, type: SDP, body: await answer };
  };
  const find = ({ pathname }: URL): { id: string; offer: Offer } => {
    const id = pathname.split('/').at(-1) ?? '';
    const offer = broadcast.offerOf(id);
    if (!offer) throw new HttpError(404, 'There is no such session.');
    return { id, offer };
  };
  const trickle: Action = async (request, url) => {
    const { id, offer } = find(url);
    const tag = request.headers['if-match'];
    if (tag === undefined) throw new HttpError(428, "If-Match must have the session's ETag.");
    if (![ETAG, '*', '"*"'].includes(tag))
      throw new HttpError(412, "That is not the session's ETag.");
    const fragment = await readBody(request, FRAGMENT);
    const ufrag = ufragIn(fragment);
    if (ufrag !== undefined && ufrag !== ufragIn(offer.sdp))
      throw new HttpError(422, 'ICE cannot be restarted here. Post a new offer.');
    broadcast.addCandidates(id, candidatesIn(fragment));
    return { status: 204 };
  };
  const end: Action = (_request, url) => {
    broadcast.end(find(url).id);
    return {};
  };
  const confirm: Action = (_request, url) => {
    find(url);
    return { status: 204 };
  };
  const endpoint = {
    // By its type, a player that is given only an address knows it for WHEP's.
    GET: () => ({ type: SDP, body: '' }),
    POST: post,
    OPTIONS: () => ({ headers: { ...links, ...accepts } }),
    preflightHeaders: accepts,
  };
  return [
    ['/whep', endpoint],
    ['/whep/*', { GET: confirm, PATCH: trickle, DELETE: end, open: 'secret' }],
  ];
}
