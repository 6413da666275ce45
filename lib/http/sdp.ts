// What is read from a viewer's offer: RFC 8866, with RFC 6184 for H.264.
import { isIP } from 'node:net';
import { HttpError } from './guard';

export interface Offer {
  readonly sdp: string;
  /** Of its video section. */
  readonly mid: string;
  readonly payloadType: number;
  /** The `a=fmtp` of that payload type. */
  readonly parameters: string;
  /** The number of the header extension that asks for no buffering, if it has that. */
  readonly playoutDelayId: number | undefined;
}

export const PLAYOUT_DELAY = 'http://www.webrtc.org/experiments/rtp-hdrext/playout-delay';
const MAX_SECTIONS = 8;
const MAX_CANDIDATES = 16;
const CONSTRAINED_BASELINE = /profile-level-id=42[ec]0/i;

/**
 * The viewer's candidates are left out, so that the server sends nothing to an address that a
 * request has named: it answers where the viewer's checks come from. Only to get through a NAT must
 * it make the first move, and then to addresses alone, never to names.
 */
function withoutCandidates(lines: readonly string[], behindNat: boolean): string[] {
  let left = behindNat ? MAX_CANDIDATES : 0;
  return lines.filter((line) => {
    if (!/^\s*a=(candidate|end-of-candidates)/i.test(line)) return true;
    return isIP(line.split(' ')[4] ?? '') !== 0 && left-- > 0;
  });
}

export function readOffer(text: string, behindNat: boolean): Offer {
  const sdp = `${withoutCandidates(text.trim().split(/\r\n|[\r\n]/), behindNat).join('\r\n')}\r\n`;
  const [session = '', ...sections] = sdp.split(/^(?=m=)/m);
  if (!session.startsWith('v=0\r\n') || sections.length > MAX_SECTIONS)
    throw new HttpError(400, `The body must be an SDP offer, with ${MAX_SECTIONS} media at most.`);
  const video = sections.find(
    (section) => section.startsWith('m=video ') && !/^a=(sendonly|inactive)$/m.test(section),
  );
  const mid = video && /^a=mid:([\w-]{1,32})$/m.exec(video)?.[1];
  if (!video || !mid) throw new HttpError(400, 'The offer does not ask to receive video.');
  const choices = [...video.matchAll(/^a=rtpmap:(\d\d?|1[01]\d|12[0-7]) H264\/90000$/gim)]
    .map(([, type = '']) => ({
      payloadType: Number(type),
      parameters: new RegExp(`^a=fmtp:${type} ([ -~]+)$`, 'm').exec(video)?.[1] ?? '',
    }))
    .filter(({ parameters }) => /packetization-mode=1\b/.test(parameters));
  const choice =
    choices.find(({ parameters }) => CONSTRAINED_BASELINE.test(parameters)) ?? choices[0];
  if (!choice) throw new HttpError(406, 'This browser does not take H.264 over WebRTC.');
  const extension = [...video.matchAll(/^a=extmap:([1-9]|1[0-4]) (\S+)$/gm)].find(
    ([, , uri]) => uri === PLAYOUT_DELAY,
  );
  return { sdp, mid, ...choice, playoutDelayId: extension && Number(extension[1]) };
}
