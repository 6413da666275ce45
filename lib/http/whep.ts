// The WebRTC-HTTP Egress Protocol: an offer is posted, and the answer names a session to delete.
import { throwIfAborted } from '../util/errors';
import { readBody } from './body';
import { HttpError } from './guard';
import type { WebRtcOptions } from './options';
import type { IceServer } from './peer-messages';
import type { Action, Routes } from './route';
import { readOffer } from './sdp';
import type { WebRtcBroadcast } from './webrtc-broadcast';

const quote = (text: string): string => `"${text.replace(/["\\]/g, '\\$&')}"`;

function linkTo({ urls, username, credential = '' }: IceServer): string {
  const login =
    username === undefined ? '' : `; username=${quote(username)}; credential=${quote(credential)}`;
  return `<${urls}>; rel="ice-server"${login}`;
}

export function whepRoutes(
  broadcast: WebRtcBroadcast,
  options: WebRtcOptions | false,
  { admit, timeout }: { admit: () => void; timeout: number },
): Routes {
  const { address: given, ports, iceServers = [] } = options || {};
  const links = { Link: iceServers.map(linkTo) };
  const post: Action = async (request) => {
    if (!options) throw new HttpError(501, 'WebRTC is turned off on this server.');
    const offer = readOffer(await readBody(request, 'application/sdp'), iceServers.length > 0);
    // Where this viewer has reached the HTTP server, it can reach us, and nowhere else is opened.
    const address = given ?? request.localAddress?.replace(/^::ffff:(?=\d+\.)/i, '');
    if (address === undefined)
      throw new HttpError(501, 'WebRTC needs an address to bind to, and this server has none.');
    throwIfAborted(request.signal);
    admit();
    const { id, answer } = broadcast.open({ offer, address, ports, iceServers, timeout });
    request.signal.addEventListener('abort', () => broadcast.end(id));
    // Relative, so that it holds under any mount path and behind any proxy.
    const headers = { ...links, Location: `whep/${id}` };
    return { status: 201, headers, type: 'application/sdp', body: await answer };
  };
  const end: Action = (_request, id) => {
    if (broadcast.end(id)) return {};
    throw new HttpError(404, 'There is no such session.');
  };
  const describe: Action = () => ({
    status: 204,
    headers: { ...links, 'Accept-Post': 'application/sdp' },
  });
  return [
    ['/whep', { POST: post, OPTIONS: describe }],
    ['/whep/*', { DELETE: end }],
  ];
}
