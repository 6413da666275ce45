// Everything that a check can find, and what to do about it. The codes are part of its JSON.

const LINK =
  'Plug it straight into the computer, with a short cable and no hub, and look at dmesg.';
const REPAIRED =
  "videobuf repairs this in what it saves and serves; give other decoders frame.encode('jpeg').";
const IDLE = 'If this machine was busy, check again when it is idle.';
const OWN_TIME =
  "Use frame.timestamp and frame.sequence, which videobuf repairs, and not the driver's own.";

const REMEDIES = {
  unplugged: `It may lack power: try a powered hub. ${LINK} frames({ reconnect: true }) outlasts this.`,
  'mode-refused':
    'Use one of the modes that worked, and pass exact: true so as not to get another unawares.',
  'no-bandwidth':
    'Use MJPEG or a smaller mode, or a USB port whose controller has no other camera.',
  'no-signal': 'Connect and start the source. An HDMI bridge may first need "videobuf edid".',
  'start-failed': `Use a mode that worked. ${LINK}`,
  'no-frames': `Use a mode that worked, or open the camera's shutter. ${LINK}`,
  'frames-stop': `${LINK} Catch ETIMEDOUT, and start the loop again.`,
  'stream-failed': `${LINK} Catch the error, and start the loop again.`,
  'slow-negotiation': 'Open the camera once and keep it open, in one mode.',
  'slow-start': 'Keep one loop running, and take snapshots beside it.',
  'dim-light':
    'Add light; or, for a darker picture, set exposure_dynamic_framerate=off or a short manual exposure.',
  'slow-rate': `Try MJPEG or a smaller size, and more light. ${IDLE}`,
  'fast-rate': 'Take time from frame.timestamp, never from a count of frames.',
  dropped: `Frames were lost on the way. Use MJPEG or a smaller mode. ${LINK}`,
  gaps: `The driver was not told of these, so frame.dropped misses them: go by frame.timestamp. ${IDLE}`,
  'error-flag': `videobuf skips these frames. Use a smaller mode. ${LINK}`,
  'short-frames': `videobuf skips these frames. Use MJPEG or a smaller mode; if all are short, try the stride option. ${LINK}`,
  'jpeg-cut-off': `videobuf skips these frames. Use a smaller size or rate, or an uncompressed format. ${LINK}`,
  'jpeg-undecodable': 'Use an uncompressed format, or another size.',
  'jpeg-corrupt': `Such a picture is shifted or grey in part, and is not skipped. Use a smaller mode. ${LINK}`,
  'jpeg-size': 'Go by frame.width and frame.height, and not by camera.format.',
  'jpeg-two-fields':
    "videobuf weaves them into one picture; other decoders may show one, so give them frame.encode('jpeg').",
  'jpeg-field-cut-off': `videobuf shows the first field twice in such a frame. Use a smaller size or rate. ${LINK}`,
  'jpeg-no-huffman-tables': REPAIRED,
  'jpeg-padding': REPAIRED,
  'jpeg-second-end-marker': REPAIRED,
  'jpeg-stray-bytes': REPAIRED,
  'jpeg-thumbnail': 'Do not cut a stream of these at the first end marker; videobuf does not.',
  'no-key-frame':
    'Nothing can be decoded before one. Use MJPEG, or look for a control of the key frame interval.',
  'headers-once':
    'videobuf repeats them for consumers that join late; other programs must read from the start.',
  'timestamps-disordered': OWN_TIME,
  'timestamps-clock': OWN_TIME,
  'sequence-stuck': OWN_TIME,
  'memory-failed': "Leave the memory option out, which means 'mmap'.",
  'restart-failed':
    'Keep one loop running, and take snapshots beside it, so that it never restarts.',
  'control-unanswered': 'Leave this control alone; the others work. Newer firmware may fix it.',
  'control-refused': 'Keep to the values that it took, and catch the error of controls.set().',
  'control-ignored': 'Judge this control by the picture, and not by reading it back.',
  'slow-control':
    'Set it before streaming, or ask for more buffers: from Linux 6.17 no frame comes during a write.',
  'control-needs-stream': 'Set it once a loop is running.',
  'control-out-of-range': 'Give it a value of your own; controls.reset() and save() pass over it.',
  'not-restored': 'Set it again with "videobuf controls", or unplug the camera for its defaults.',
} as const;

export type FindingCode = keyof typeof REMEDIES;

/** Only a failure fails the check. A note is a fault that videobuf works around. */
export type Level = 'failure' | 'warning' | 'note';

export interface Finding {
  readonly level: Level;
  readonly code: FindingCode;
  /** The mode, control or memory type. */
  readonly subject: string;
  readonly message: string;
  readonly remedy: string;
}

/** Reports a finding about one mode, control or memory type. */
export type Find = (level: Level, code: FindingCode, message: string) => void;

export const finderOf =
  (findings: Finding[], subject: string): Find =>
  (level, code, message) =>
    void findings.push({ level, code, subject, message, remedy: REMEDIES[code] });

/** A finding whose remedy suits a sensor on a board, which has no USB hub and no MJPEG. */
export const forRibbonCable = (finding: Finding): Finding => ({
  ...finding,
  remedy: finding.remedy
    .replace('It may lack power: try a powered hub. ', '')
    .replace(LINK, 'Check both ends of the ribbon cable, and look at dmesg.')
    .replace('MJPEG or ', ''),
});
