import { extname, resolve } from 'node:path';
import { unescape } from 'node:querystring';
import { fileURLToPath } from 'node:url';
import { isObject, rangeError, text } from '../util/validate';
import type { EncodingTarget } from '../video/plan';

export type AudioCodec = 'aac' | 'opus';

/** One of FFmpeg's muxers, and how it is set up. */
export interface Container extends EncodingTarget {
  readonly arguments: readonly string[];
  /** Those that it carries. The first is the default. */
  readonly audioCodecs: readonly [AudioCodec, ...AudioCodec[]];
}

/** Where a recording goes. */
export interface Target {
  readonly container: Container;
  readonly isFile: boolean;
  /** An absolute path, or a URL. */
  readonly location: string;
  /** For messages: a URL without its password, path and query. */
  readonly label: string;
  /** Takes the URL's secrets out of what FFmpeg says. */
  redact(message: string): string;
}

/** A file is written in fragments of this length, each playable without those after it. */
export const FRAGMENT_MS = 500;

function container(name: string, options: string, copies: string, codec = 'h264'): Container {
  const words = `-f ${name} ${options}`.split(' ');
  return {
    name,
    arguments: words,
    copies: copies.split(' '),
    codec,
    audioCodecs: name === 'webm' ? ['opus'] : name === 'flv' ? ['aac'] : ['aac', 'opus'],
  };
}

const clusters = `-cluster_time_limit ${FRAGMENT_MS}`;
// A frame's duration has 31 bits, which in milliseconds is 24 days.
const fragments = `-movflags +empty_moov+default_base_moof -frag_duration ${FRAGMENT_MS * 1000} -video_track_timescale 1000`;
const byExtension = new Map([
  ['.mp4', container('mp4', fragments, 'MJPG JPEG H264 HEVC VP90')],
  ['.mkv', container('matroska', clusters, 'MJPG JPEG H264 HEVC VP80 VP90')],
  ['.webm', container('webm', clusters, 'VP80 VP90', 'vp9')],
]);

const flv = container('flv', '-flvflags no_duration_filesize', 'H264');
// RTP has a format for JPEG, but it takes only some JPEGs, and few servers take it.
const rtsp = container('rtsp', '-rtsp_transport tcp', 'H264 HEVC');
const byScheme = new Map([
  ['rtmp', flv],
  ['rtmps', flv],
  ['rtsp', rtsp],
  ['rtsps', rtsp],
  ['srt', container('mpegts', '-muxdelay 0', 'H264 HEVC')],
]);

const HIDDEN = '***';

/** Unlike `rangeError`, this does not repeat what it was given. */
function badUrl(problem: string): RangeError {
  return Object.assign(new RangeError(`target ${problem}`), { code: 'ERR_OUT_OF_RANGE' });
}

/** Servers quote a stream's key in their refusals, whole or in parts, escaped or not. */
function secretsOf(given: string, url: URL): RegExp | undefined {
  const afterHost = given.replace(/^[^/]*\/\/[^/?#]*/, '');
  const values = afterHost.split(/[/?&#]/).flatMap((part) => [part, part.replace(/^[^=]*=/, '')]);
  const secrets = [url.username, url.password, ...values]
    .flatMap((secret) => [secret, unescape(secret)])
    .filter((secret) => secret !== '')
    .sort((a, b) => b.length - a.length)
    .map((secret) => {
      const literal = secret.replace(/[\\^$.*+?()[\]{}|]/g, '\\$&');
      // A short one, such as '1', is also part of many an innocent word and address.
      return secret.length < 6 ? `(?<![\\w.])${literal}(?!\\w|\\.\\w)` : literal;
    });
  return secrets.length > 0 ? new RegExp(secrets.join('|'), 'g') : undefined;
}

function urlTarget(given: string, scheme: string): Target {
  const container = byScheme.get(scheme);
  if (!container) {
    const schemes = [...byScheme.keys()].join(', ');
    throw badUrl(`must be a file, or a URL of one of ${schemes}; received one of '${scheme}'`);
  }
  const url = URL.canParse(given) && !/[\s\p{Cc}]/u.test(given) ? new URL(given) : undefined;
  if (!url?.hostname) throw badUrl(`must be a URL like ${scheme}://host/path, without blanks`);
  // FFmpeg knows its protocols in lower case only, and takes the rest as it was typed.
  const location = scheme + given.slice(scheme.length);
  const secrets = secretsOf(location, url);
  const label = `${scheme}://${url.host}${secrets ? `/${HIDDEN}` : ''}`;
  const hide = (part: string): string => (secrets ? part.replace(secrets, HIDDEN) : part);
  const redact = (message: string): string => message.split(location).map(hide).join(label);
  return { container, isFile: false, location, label, redact };
}

export function checkTarget(value: unknown): Target {
  const href = isObject(value) && typeof value.href === 'string' ? value.href : value;
  const given = text(href, 'target');
  // 'rtmp:/host/key' is a URL that lacks a slash, but '12:30.mp4' and 'pipe:1.mp4' are files.
  const scheme = /^([a-z][a-z\d+.-]*):\//i.exec(given.trimStart())?.[1]?.toLowerCase();
  if (scheme !== undefined && scheme !== 'file') return urlTarget(given.trim(), scheme);
  const label = scheme ? fileURLToPath(given) : given;
  const container = byExtension.get(extname(label).toLowerCase());
  if (!container || label.endsWith('/'))
    throw rangeError('target', 'an .mp4, .mkv or .webm file, or an rtmp, rtsp or srt URL', label);
  return { container, isFile: true, location: resolve(label), label, redact: (message) => message };
}
