import { isIP } from 'node:net';
import { checkRate } from '../format/modes';
import { type PictureOptions, pictureSchema } from '../image/options';
import {
  arrayOf,
  boolean,
  callable,
  type Check,
  checkOptions,
  integer,
  rangeError,
  text,
} from '../util/validate';
import { checkAudio, encodeVideoSchema } from '../video/options';
import type { IceServer } from './webrtc/peer-messages';

/** Where WebRTC's own traffic goes. */
export interface WebRtcOptions {
  /** The address to bind to. Default: that at which each viewer has reached the HTTP server. */
  address?: string | undefined;
  /** The first and the last UDP port to use, for a firewall. Each viewer takes one. Default: any. */
  ports?: readonly [first: number, last: number] | undefined;
  /** STUN and TURN servers, for both ends. Default: none is asked. */
  iceServers?: readonly IceServer[] | undefined;
}

/** Who may watch, and what they get. */
export interface HandlerOptions extends PictureOptions {
  /** The path that it is under, if the server does not take that off `request.url` as Express does. */
  base?: string | undefined;
  /**
   * 12 to 256 ASCII characters that every request must have, or `false` if the application checks
   * who is asking. Default: a random one, needed beyond loopback, through `fetch`, and with
   * `allowHost` or `allowOrigin`.
   */
  token?: string | false | undefined;
  /** Names by which it may be reached, beside addresses, `localhost` and the machine's own. */
  allowHost?: readonly string[] | undefined;
  /** Origins, such as `'http://localhost:5173'`, whose pages may show, frame and call it, with the token. */
  allowOrigin?: readonly string[] | undefined;
  /** Viewers at once, of all kinds together. Default: 16. */
  maxClients?: number | undefined;
  /** Viewers may not change controls or the mode. */
  readOnly?: boolean | undefined;
  /** The page's title. Default: the camera's name. */
  name?: string | undefined;
  /** Of the JPEGs that are encoded here, from 1 to 100. Default: 80. */
  quality?: number | undefined;
  /** The most frames a second that are streamed. The camera's own rate stays. */
  fps?: number | undefined;
  /** Sound over WebRTC: `true` for the camera's own microphone, or a device as for `record`. Default: none. */
  audio?: boolean | string | undefined;
  /** `false` turns it off. */
  webrtc?: boolean | WebRtcOptions | undefined;
  /** For WebRTC, as for `encodeVideo`. `encoder` is that of H.264. */
  bitrate?: number | undefined;
  encoder?: string | number | undefined;
  ffmpeg?: string | undefined;
  /** Milliseconds for a body to arrive, a snapshot to be taken or a viewer to connect. Default: 10,000. */
  timeout?: number | undefined;
  /** Told of each new reason why there are no frames, or no sound. */
  onProblem?: ((message: string) => void) | undefined;
}

export interface CheckedHandlerOptions extends HandlerOptions {
  encoder?: string;
  webrtc?: false | WebRtcOptions;
}

export const DEFAULT_TIMEOUT = 10_000;

const textLike =
  (pattern: RegExp, expected: string, secret = false): Check<string> =>
  (value, name) => {
    if (typeof value === 'string' && pattern.test(value)) return value;
    throw rangeError(name, expected, secret ? 'something else' : value);
  };

const checkToken: Check<string | false> = (value, name) =>
  value === false
    ? value
    : textLike(/^[!-~]{12,256}$/, '12 to 256 ASCII characters, with no blank', true)(value, name);

const checkBase: Check<string> = (value, name) =>
  textLike(/^(\/[^/?#\s]+)*\/?$/, "a path such as '/camera'")(value, name).replace(/\/$/, '');

/** Gives it as a browser would send it. A wrong one may be an address with the token, so that is not shown. */
export const checkOrigin: Check<string> = (value, name) => {
  const given = text(value, name);
  if (/^https?:\/\/[^/\\?#@\s]+\/?$/i.test(given) && URL.canParse(given)) {
    const { origin, host } = new URL(given);
    if (/^[\w.:[\]-]+$/.test(host)) return origin;
  }
  const expected = "a whole origin such as 'http://localhost:5173', with no path or wildcard";
  throw rangeError(name, expected, given.replace(/(?<=\/\/).*@|[?#].*/gs, '…'));
};

const checkAddress: Check<string> = (value, name) => {
  if (isIP(text(value, name))) return text(value, name);
  throw rangeError(name, 'an IP address', value);
};

const checkPorts: Check<[number, number]> = (value, name) => {
  const [first = 0, last = 0] = arrayOf(integer(1, 65535), 2, 2)(value, name);
  if (first > last) throw rangeError(name, '[first, last]', value);
  return [first, last];
};

const checkIceUrl = textLike(
  /^(stun|turns?):[\w.:[\]-]+(\?transport=(udp|tcp))?$/,
  "a URL such as 'stun:host:3478'",
  true,
);
const login = textLike(/^[ -~]{1,256}$/, '1 to 256 ASCII characters', true);

const checkIceServer: Check<IceServer> = (value, name) => {
  const server = checkOptions(
    value,
    { urls: checkIceUrl, username: login, credential: login },
    name,
  );
  return { ...server, urls: checkIceUrl(server.urls, `${name}.urls`) };
};

const checkWebRtc: Check<false | WebRtcOptions> = (value, name) => {
  if (typeof value === 'boolean') return value && {};
  return checkOptions(
    value,
    { address: checkAddress, ports: checkPorts, iceServers: arrayOf(checkIceServer, 0, 8) },
    name,
  );
};

const { bitrate, encoder, ffmpeg } = encodeVideoSchema;

export const handlerSchema = {
  base: checkBase,
  token: checkToken,
  allowHost: arrayOf(
    textLike(/^([\w.-]+|[\da-f.]*:[\da-f.]*:[\da-f:.]*)$/i, 'a name or an address, without a port'),
    0,
    256,
  ),
  allowOrigin: arrayOf(checkOrigin, 0, 64),
  maxClients: integer(1, 1000),
  readOnly: boolean,
  name: text,
  quality: integer(1, 100),
  fps: checkRate,
  audio: checkAudio,
  webrtc: checkWebRtc,
  bitrate,
  encoder,
  ffmpeg,
  timeout: integer(1, 600_000),
  onProblem: callable<(message: string) => void>(),
  ...pictureSchema,
};
