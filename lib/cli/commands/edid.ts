import { createReadStream } from 'node:fs';
import { buffer } from 'node:stream/consumers';
import type { Command } from 'commander';
import { openDevice } from '../../device/device';
import { type EdidName, isEdidName } from '../../kernel/node/edid';
import { codedError } from '../../util/errors';
import { withExamples } from '../camera-options';
import { print, say } from '../terminal';

/** The largest EDID in hexadecimal, with room for comments. */
const MAX_BYTES = 256 * 1024;

/** A file has the bytes themselves, or hexadecimal as this command and v4l2-ctl print it. */
async function read(source: string): Promise<EdidName | Uint8Array | null> {
  if (source === 'none') return null;
  if (isEdidName(source)) return source;
  const bytes = await buffer(createReadStream(source, { end: MAX_BYTES }));
  if (bytes.length > MAX_BYTES)
    throw codedError('ERR_USAGE', `'${source}' is too long for an EDID`);
  if (bytes[0] === 0) return bytes;
  const digits = bytes.toString('latin1').replace(/#.*|0x|[\s,]/g, '');
  if (/^[\da-f]+$/i.test(digits) && digits.length % 2 === 0) return Buffer.from(digits, 'hex');
  throw codedError('ERR_USAGE', `'${source}' has neither an EDID's bytes nor their hexadecimal`);
}

function show(edid: Buffer | undefined): void {
  if (!edid) return say('This input has no EDID.');
  const rows = edid.toString('hex').match(/.{32}/g) ?? [];
  print(rows.map((row) => row.replace(/..(?!$)/g, '$& ')));
}

async function run(path: string, source: string | undefined): Promise<void> {
  const given = source === undefined ? undefined : await read(source);
  const device = await openDevice(path);
  try {
    if (given === undefined) show(await device.inputs.getEdid());
    else await device.inputs.setEdid(given);
  } finally {
    await device.close();
  }
}

export function addEdid(program: Command): void {
  const command = program
    .command('edid')
    .description("show or write an HDMI input's EDID")
    .argument('<device>', '0, video0, v4l-subdev0 or a path')
    .argument('[edid]', "1080p, 1080p30, a file, or 'none' to remove it")
    .action(run);
  withExamples(command, 'edid video0 1080p', 'edid v4l-subdev0 > saved.txt');
}
