// What is read from a viewer's offer: RFC 8866, with RFC 6184 for H.264 and RFC 8840 for later candidates.
import { isIP } from 'node:net';
import { HttpError } from '../guard';

export type WebRtcCodec = 'h264' | 'vp8';

/** A section of an offer, and the payload type that is chosen from it. */
export interface OfferedTrack {
  readonly mid: string;
  readonly payloadType: number;
  /** The `a=fmtp` of that payload type. */
  readonly parameters: string;
}

export interface Offer {
  /** Without its candidates. */
  readonly sdp: string;
  readonly codec: WebRtcCodec;
  readonly video: OfferedTrack;
  /** Present if it asks for sound, and takes Opus. */
  readonly audio: OfferedTrack | undefined;
  /** The number of the header extension that asks for no buffering, if it has that. */
  readonly playoutDelayId: number | undefined;
}

export const PLAYOUT_DELAY = 'http://www.webrtc.org/experiments/rtp-hdrext/playout-delay';
const MAX_SECTIONS = 8;
const CONSTRAINED_BASELINE = /profile-level-id=42[ec]0/i;
const MID = /^a=mid:([\w-]{1,32})$/m;
const CANDIDATE = /^\s*a=(candidate|end-of-candidates)/i;

const linesOf = (text: string): string[] => text.trim().split(/\r\n|[\r\n]/);

/** The candidates of an offer or a fragment that are addresses. A name would have to be looked up. */
export const candidatesIn = (text: string): string[] =>
  linesOf(text).filter((line) => /^a=candidate:/.test(line) && isIP(line.split(' ')[4] ?? ''));

/** The name of an ICE session, which changes when that is restarted. */
export const ufragIn = (text: string): string | undefined => /^a=ice-ufrag:(\S+)/m.exec(text)?.[1];

/** The payload types that a section has for an encoding. */
function tracksFor(section: string, encoding: string): OfferedTrack[] {
  const mid = MID.exec(section)?.[1];
  if (!mid) return [];
  const map = new RegExp(`^a=rtpmap:(\\d\\d?|1[01]\\d|12[0-7]) ${encoding}$`, 'gim');
  return [...section.matchAll(map)].map(([, type = '']) => ({
    mid,
    payloadType: Number(type),
    parameters: new RegExp(`^a=fmtp:${type} ([ -~]+)$`, 'm').exec(section)?.[1] ?? '',
  }));
}

function chooseVideo(section: string): Pick<Offer, 'codec' | 'video'> {
  const usable = tracksFor(section, 'H264/90000').filter(({ parameters }) =>
    /packetization-mode=1\b/.test(parameters),
  );
  const h264 = usable.find(({ parameters }) => CONSTRAINED_BASELINE.test(parameters)) ?? usable[0];
  if (h264) return { codec: 'h264', video: h264 };
  const [vp8] = tracksFor(section, 'VP8/90000');
  if (vp8) return { codec: 'vp8', video: vp8 };
  // In WHEP, a 406 would promise an offer of our own.
  throw new HttpError(422, 'This player takes neither H.264 nor VP8 over WebRTC.');
}

export function readOffer(text: string): Offer {
  const lines = linesOf(text).filter((line) => !CANDIDATE.test(line));
  const sdp = `${lines.join('\r\n')}\r\n`;
  const [session = '', ...sections] = sdp.split(/^(?=m=)/m);
  if (!session.startsWith('v=0\r\n') || sections.length > MAX_SECTIONS)
    throw new HttpError(400, `The body must be an SDP offer, with ${MAX_SECTIONS} media at most.`);
  const receiving = (kind: string): string =>
    sections.find(
      (section) => section.startsWith(`m=${kind} `) && !/^a=(sendonly|inactive)$/m.test(section),
    ) ?? '';
  const video = receiving('video');
  if (!MID.test(video)) throw new HttpError(400, 'The offer does not ask to receive video.');
  const extension = [...video.matchAll(/^a=extmap:([1-9]|1[0-4])(?:\/\w*recv\w*)? (\S+)$/gm)].find(
    ([, , uri]) => uri === PLAYOUT_DELAY,
  );
  return {
    sdp,
    ...chooseVideo(video),
    audio: tracksFor(receiving('audio'), 'opus/48000/2')[0],
    playoutDelayId: extension && Number(extension[1]),
  };
}
