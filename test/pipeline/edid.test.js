// EDID on vivid's HDMI input, which like a tc358743 has no signal without one.
const { readFileSync, writeFileSync } = require('node:fs');
const { openCamera, openDevice } = require('videobuf');
const { failureOf, run, scratchFolder } = require('../support/cameras');
const { videobuf } = require('../support/command');
const { useDevices } = require('../support/devices');
const { loadModule, unloadModule } = require('../support/modules');
const { v4l2ctl } = require('../support/vivid');

const { keep } = useDevices();
const inScratch = scratchFolder();
let path, inputs;

beforeAll(async () => {
  [{ path }] = await loadModule('vivid', 'n_devs=1 node_types=1');
});
beforeEach(async () => {
  ({ inputs } = keep(await openDevice(path)));
  await inputs.select(3);
});
afterAll(() => unloadModule('vivid'));

async function storedEdid() {
  const file = inScratch('stored');
  await v4l2ctl(path, `--get-edid=pad=3,format=raw,file=${file}`);
  return readFileSync(file);
}

test("the driver's own EDID is read as v4l2-ctl reads it", async () => {
  expect(await inputs.getEdid()).toEqual(await storedEdid());
});

test.each([
  ['1080p', 60],
  ['1080p30', 30],
])('%s conforms, and prefers 1920x1080 at %i Hz', async (name, rate) => {
  await inputs.setEdid(name);
  await storedEdid();
  const { stdout } = await run('edid-decode', ['--check', inScratch('stored')]).catch(
    (error) => error,
  );
  expect(stdout).toContain('EDID conformity: PASS');
  expect(stdout).toMatch(new RegExp(`DTD 1: +1920x1080 +${rate}\\.0+ Hz`));
  const rates = [...stdout.matchAll(/1920x1080 +([\d.]+) Hz/g)].map(([, hertz]) => Number(hertz));
  expect(Math.max(...rates)).toBe(rate);
});

test('without an EDID there is no signal, and the error says how to write one', async () => {
  await inputs.setEdid(null);
  expect(await inputs.getEdid()).toBeUndefined();
  const camera = keep(await openCamera({ device: path, width: 160, height: 90 }));
  const error = await failureOf(camera.snapshot());
  expect(error.code).toBe('ENOLINK');
  expect(error.message).toContain(`write one to ${path} with inputs.setEdid('1080p')`);
  const { stderr } = await videobuf('snap', path, inScratch('dark.jpg'));
  expect(stderr).toContain(`videobuf edid ${path} 1080p`);
  expect(await videobuf('edid', path, '1080p')).toMatchObject({ status: 0 });
  expect((await camera.snapshot({ timeout: Infinity })).damaged).toBe(false);
});

test('the command prints what v4l2-ctl takes, and takes what v4l2-ctl prints', async () => {
  const [ours, theirs] = [inScratch('ours.txt'), inScratch('theirs.txt')];
  await inputs.setEdid('1080p30');
  const original = await storedEdid();
  writeFileSync(ours, (await videobuf('edid', path)).stdout);
  await inputs.setEdid('1080p');
  await v4l2ctl(path, `--set-edid=pad=3,file=${ours}`);
  expect(await inputs.getEdid()).toEqual(original);
  await v4l2ctl(path, `--get-edid=pad=3,file=${theirs}`);
  await inputs.setEdid('1080p');
  expect(await videobuf('edid', path, theirs)).toMatchObject({ status: 0 });
  expect(await storedEdid()).toEqual(original);
});

test('an EDID that a source would ignore is refused, and so is an input that has none', async () => {
  await inputs.setEdid('1080p');
  const edid = await storedEdid();
  const damaged = Buffer.from(edid);
  damaged[200]++;
  await expect(inputs.setEdid(damaged)).rejects.toThrow("the checksum of edid's block 1");
  await expect(inputs.setEdid(edid.subarray(1))).rejects.toThrow('blocks of 128 bytes');
  await expect(inputs.setEdid(edid.subarray(128))).rejects.toThrow('begin 00 ff');
  await expect(inputs.setEdid('4k')).rejects.toThrow("'1080p', '1080p30'");
  await expect(inputs.setEdid()).rejects.toMatchObject({ code: 'ERR_INVALID_ARG_TYPE' });
  expect(await storedEdid()).toEqual(edid);
  await inputs.select(0);
  await expect(inputs.getEdid()).rejects.toThrow('the current input has no EDID');
});
