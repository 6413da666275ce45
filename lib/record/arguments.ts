// The part of FFmpeg's command line that writes a recording.
import { colorOptions, encoderArguments, words } from '../ffmpeg/arguments';
import { X264 } from '../ffmpeg/h264-encoders';
import type { Track } from '../ffmpeg/track';
import { DEFAULT_KEYFRAME_INTERVAL } from '../video/encoding';
import type { RecordingPlan } from './plan';
import { FRAGMENT_MS } from './target';

const AUDIO_ENCODERS = { aac: 'aac', opus: 'libopus' };

export interface MuxerSettings {
  encoder: string;
  period: number;
  /** When the first frame was captured. */
  start: Date;
}

function video(track: Track, { request }: RecordingPlan, settings: MuxerSettings): string[] {
  if (settings.encoder === 'copy') return ['-c:v', 'copy', ...colorOptions(track.colorSpace)];
  const { bitrate, keyframeInterval = DEFAULT_KEYFRAME_INTERVAL } = request;
  // Times are whole milliseconds, and their sums as seconds are not exact.
  const seconds = (Math.min(keyframeInterval, 2 ** 40) - 0.5) / 1000;
  return [
    ...encoderArguments(track, { ...settings, bitrate, keyframeInterval }),
    // Otherwise x264 divides the bitrate by the first frame rate, whatever comes. It then holds one frame.
    ...(bitrate && settings.encoder === X264 ? words('-x264-params force-cfr=0') : []),
    '-force_key_frames:v',
    `expr:if(isnan(prev_forced_t),1,gte(t,prev_forced_t+${seconds}))`,
  ];
}

/** All that follows the input, but the destination. */
export function muxerArguments(
  track: Track,
  plan: RecordingPlan,
  settings: MuxerSettings,
): string[] {
  const { container, isFile } = plan.target;
  const { audioCodec = container.audioCodecs[0] } = plan.options;
  // Neither stream may be held in memory for long because the other has paused.
  const sound = `-c:a ${AUDIO_ENCODERS[audioCodec]} -b:a 128k -max_interleave_delta ${FRAGMENT_MS * 500}`;
  return [
    ...video(track, plan, settings),
    ...(track.sound ? words(sound) : []),
    ...(isFile ? ['-metadata', `creation_time=${settings.start.toISOString()}`] : []),
    ...words('-flush_packets 1 -y'),
    ...container.arguments,
  ];
}
