import { isIP } from 'node:net';
import { type Command, InvalidArgumentError, Option } from 'commander';
import type { Camera } from '../../camera/camera';
import { describeFormat } from '../../format/format';
import { isJpeg, VIDEO_FOURCCS } from '../../format/fourcc';
import { layOutPlanes, totalSize } from '../../format/layout';
import { splitPlanes } from '../../format/picture';
import { encodePicture } from '../../image/encode';
import type { PictureOptions } from '../../image/options';
import { refuseRange } from '../../image/plan';
import { codedError } from '../../util/errors';
import { Condition, ignore } from '../../util/waiting';
import {
  type CameraFlags,
  DEVICE_HELP,
  useCamera,
  withCameraOptions,
  withExamples,
  withWaitOption,
} from '../camera-options';
import {
  type DrawingFlags,
  drawnSources,
  geometryLeft,
  withDrawingOptions,
} from '../drawing-options';
import type { Context } from '../exit';
import { among } from '../format-defaults';
import { pictureOptions, sizeAfter, withPictureOptions } from '../picture-options';
import { DEFAULT_MAX_CLIENTS } from '../../http/guard';
import type { ServeOptions } from '../server';
import { print, say, table } from '../terminal';
import { AUDIO_HELP, collect, parseBitrate, parseRate, wholeNumber } from '../values';

type ServeFlags = CameraFlags &
  DrawingFlags &
  ServeOptions & { stun?: string[]; token?: string; maxFps?: number; webrtcAddress?: string };

/** A camera's own JPEGs cost no encoding, so they win a tie. */
const FORMATS = among('MJPG', 'JPEG', 'auto');

function parseHost(typed: string): string {
  const host = typed.replace(/^\[(.*)\]$/, '$1');
  if (/^([\w.-]+|[\da-f.]*:[\da-f.]*:[\da-f:.]*)$/i.test(host)) return host;
  throw new InvalidArgumentError('It must be a name or an address, without a port.');
}

function parseAddress(typed: string): string {
  if (isIP(typed)) return typed;
  throw new InvalidArgumentError("It must be one of this machine's IP addresses.");
}

/**
 * Encodes a test picture, so that a missing JPEG codec fails now, in the terminal, and not later
 * for each viewer.
 */
async function tryEncoding({ format }: Camera, picture?: PictureOptions): Promise<void> {
  const { fourcc, colorSpace } = format;
  sizeAfter(format, picture);
  if (isJpeg(fourcc) || VIDEO_FOURCCS.includes(fourcc)) {
    refuseRange(fourcc, picture?.range);
    return;
  }
  const layout = layOutPlanes(fourcc, 2, 2) ?? [];
  const data = Buffer.alloc(totalSize(layout));
  const planes = splitPlanes(data, layout);
  await encodePicture({ fourcc, colorSpace, width: 2, height: 2, data, planes }, 'jpeg', {
    range: picture?.range,
  });
}

async function share(camera: Camera, flags: ServeFlags, signal: AbortSignal): Promise<void> {
  await tryEncoding(camera, pictureOptions(flags));
  const [picture, { format }] = [geometryLeft(flags), camera];
  const { shown } = await drawnSources(camera, flags, { ffmpeg: flags.ffmpeg });
  const { serve } = await import('../server.js');
  const { host, port, token, allowHost, allowOrigin, maxClients, readOnly, audio } = flags;
  const { quality, bitrate, encoder, ffmpeg } = flags;
  if (audio) {
    // So that one that does not work fails now, too.
    const { Microphone } = await import('../../sound/microphone.js');
    await (await Microphone.open({ audio, camera, ffmpeg }, signal)).close();
  }
  const serving = await serve(shown, {
    host,
    port,
    token,
    allowHost,
    allowOrigin,
    maxClients,
    readOnly,
    fps: flags.maxFps,
    audio,
    quality,
    bitrate,
    encoder,
    ffmpeg,
    ...picture,
    webrtc: flags.webrtc && {
      address: flags.webrtcAddress,
      iceServers: flags.stun?.map((server) => ({ urls: `stun:${server}` })),
    },
    onProblem: (text) => say(`videobuf: ${text}`),
  });
  const links = Object.entries({
    Page: '/',
    Stream: '/stream.mjpg',
    Snapshot: '/snapshot.jpg',
    ...(flags.webrtc && { WHEP: '/whep' }),
  });
  say(`Serving ${camera.info.name}, ${describeFormat(camera.format)}. Ctrl-C stops.`);
  if (serving.exposed)
    say('Anyone with these addresses can watch, and the traffic is not encrypted.');
  print(table(links.map(([label, path]) => [label, serving.url(path)])));
  await new Condition().wait(signal).catch(ignore);
  await serving.close();
  // The next run would take the size that a viewer chose, which the masks are not for.
  if (flags.mask) await camera.configure(format).catch(ignore);
}

/** This is not left to commander, which would print a token that it refuses, or an address that has one. */
async function checkFlags({ token, allowOrigin = [], audio, webrtc }: ServeFlags): Promise<void> {
  if (token !== undefined && !/^[!-~]{12,256}$/.test(token))
    throw codedError('ERR_USAGE', 'the token must be 12 to 256 ASCII characters, with no blank');
  if (audio && !webrtc)
    throw codedError('ERR_USAGE', '--audio needs WebRTC, since MJPEG has no sound');
  const { checkOrigin } = await import('../../http/options.js');
  for (const origin of allowOrigin) checkOrigin(origin, '--allow-origin');
}

export function addServe(program: Command, context: Context): void {
  const command = program
    .command('serve')
    .description('show the camera in a browser, and as WebRTC, MJPEG and snapshot URLs')
    .argument('[device]', DEVICE_HELP);
  withDrawingOptions(withPictureOptions(withWaitOption(withCameraOptions(command))))
    .option('-p, --port <port>', '0 takes any that is free', wholeNumber(0, 65535), 8080)
    .option('--host <address>', 'any but loopback needs a token', parseHost, '127.0.0.1')
    .addOption(
      new Option('--token <secret>', 'default: a random one where one is needed').env(
        'VIDEOBUF_TOKEN',
      ),
    )
    .option(
      '--allow-host <name>',
      'another name that it is reached by; needs a token (repeatable)',
      (name, earlier?: string[]) => collect(parseHost(name), earlier),
    )
    .option(
      '--allow-origin <origin>',
      'a site whose pages may use it: http://localhost:5173; needs a token (repeatable)',
      collect,
    )
    .option('--max-clients <count>', 'viewers at once', wholeNumber(1, 1000), DEFAULT_MAX_CLIENTS)
    .option('--read-only', 'do not let viewers change controls or the mode')
    .option('-q, --quality <1-100>', 'of JPEGs that are encoded here', wholeNumber(1, 100), 80)
    .option('--max-fps <rate>', "stream no more than this; the camera's rate stays", parseRate)
    .option('-a, --audio [device]', `sound over WebRTC: ${AUDIO_HELP}`)
    .option('--no-webrtc', 'serve MJPEG only')
    .option(
      '-b, --bitrate <rate>',
      'for WebRTC: 800k, 2.5M (default: a constant quality)',
      parseBitrate,
    )
    .option('--encoder <name>', "for WebRTC: auto, a V4L2 encoder, or one of FFmpeg's")
    .option('--ffmpeg <path>', 'the FFmpeg to run (default: the one on PATH)')
    .option(
      '--webrtc-address <ip>',
      'for WebRTC to bind to (default: where it was reached)',
      parseAddress,
    )
    .option('--stun <host:port>', 'a STUN server to ask (default: none; repeatable)', collect)
    .action(async (device: string | undefined, flags: ServeFlags) => {
      await checkFlags(flags);
      const { signal } = context;
      await useCamera(
        device,
        { ...flags, signal },
        (camera) => share(camera, flags, signal),
        FORMATS,
      );
    });
  withExamples(
    command,
    'serve',
    'serve virtual --port 0',
    "serve --wait --mask 320x200+0+0 --caption 'Door %F %T'",
    'serve --audio --allow-origin http://localhost:5173',
    'serve -s 720p --host 0.0.0.0 --read-only',
  );
}
