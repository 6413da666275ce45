// A report is made to be published, and a serial number would tell whose camera it is.
import type { DeviceInfo } from '../port/info';
import type { CameraProfile, ProfileControl } from '../profile/profile';
import type { Finding } from './findings';

/** A shorter serial number identifies nobody, and would match parts of ordinary words. */
const SHORTEST_SERIAL = 4;

/** Sensors keep their serial numbers and fuses in controls. */
function withoutValue(control: ProfileControl): ProfileControl {
  if (control.type !== 'string' && !/serial|fuse|eeprom|otp|uuid/.test(control.name))
    return control;
  const { name, id, type, flags } = control;
  return type === 'string'
    ? { ...control, value: '' }
    : { name, id, type, min: 0, max: 0, step: 1, default: 0, flags };
}

export function withoutSerial(
  { profile, findings }: { profile: CameraProfile; findings: readonly Finding[] },
  { serial = '', path }: DeviceInfo,
): { profile: CameraProfile; findings: Finding[] } {
  // The serial number is also in udev's by-id link, and so in messages that name the path.
  const scrub = (text: string): string => {
    const plain = /^\/dev\/\w+$|^virtual$/.test(path) ? text : text.replaceAll(path, 'the device');
    return serial.length < SHORTEST_SERIAL ? plain : plain.replaceAll(serial, '(serial)');
  };
  // A name is cut at 31 bytes, perhaps in the middle of a serial number at its end.
  const scrubEnd = (name: string): string => {
    for (let length = serial.length; length >= SHORTEST_SERIAL; length--)
      if (name.endsWith(serial.slice(0, length))) return `${name.slice(0, -length)}(serial)`;
    return name;
  };
  return {
    profile: {
      ...profile,
      ...(profile.name && { name: scrub(scrubEnd(profile.name)) }),
      controls: profile.controls.map(withoutValue),
    },
    findings: findings.map((finding) => ({ ...finding, message: scrub(finding.message) })),
  };
}
