// The lab with udev, with a kernel that is given by its path, and with a webcam for any program.
const { copyFileSync, mkdirSync, readdirSync, symlinkSync, writeFileSync } = require('node:fs');
const { join } = require('node:path');
const { runInLab } = require('../../dist/lab');
const { fetchKernel } = require('../../dist/lab/kernel');
const { failureOf, ROOT, scratchFolder } = require('../support/cameras');
const { CLIP_COLOURS, distance, makeClip } = require('../support/clips');
const { start, videobuf } = require('../support/command');
const { DESK_CAMERA, printListing } = require('../support/listings');

const scratch = scratchFolder();

test('OpenCV from Python sees a webcam with the profile and the picture that were given', async () => {
  writeFileSync(scratch('listing.txt'), printListing(DESK_CAMERA));
  const still = makeClip(scratch('still.png'), { colours: [CLIP_COLOURS[0]] });
  const program = `import cv2, os, sys
camera = cv2.VideoCapture(0, cv2.CAP_V4L2)
camera.set(cv2.CAP_PROP_FOURCC, cv2.VideoWriter_fourcc(*'MJPG'))
camera.set(cv2.CAP_PROP_FRAME_WIDTH, 320)
camera.set(cv2.CAP_PROP_FRAME_HEIGHT, 240)
# It gives up on a frame after ten seconds, which a busy emulator may need to start FFmpeg.
bgr = next(frame for ok, frame in (camera.read() for _ in range(30)) if ok)
print([*bgr.shape[:2], camera.get(cv2.CAP_PROP_ZOOM), bgr[120, 160, ::-1].tolist()], os.environ['VIDEOBUF_WEBCAM'])
sys.exit(7)`;
  const { status, stdout, stderr } = await videobuf(
    'lab',
    '--profile',
    scratch('listing.txt'),
    '--source',
    still,
    '--',
    '/usr/bin/python3',
    '-c',
    program,
  );
  expect([status, stderr]).toEqual([7, expect.anything()]);
  const [height, width, zoom, colour] = JSON.parse(stdout.slice(0, stdout.lastIndexOf(' ')));
  expect([width, height, zoom, distance(colour, CLIP_COLOURS[0]) < 6]).toEqual([
    320,
    240,
    150,
    true,
  ]);
  expect(stdout).toMatch(/ \/dev\/video0\n$/);
});

test("a kernel boots from a package's unpacked files, and with udev a webcam has its links", async () => {
  // As a package has it: the modules are not yet indexed.
  const { folder, release } = await fetchKernel('6.12', { onProgress() {} });
  const modules = scratch(`root/usr/lib/modules/${release}`);
  for (const path of [scratch('root/boot'), modules]) mkdirSync(path, { recursive: true });
  copyFileSync(join(folder, 'vmlinuz'), scratch('root/boot/vmlinuz'));
  const packaged = ['kernel', 'modules.builtin', 'modules.order'];
  for (const name of packaged)
    symlinkSync(join(folder, 'lib/modules', release, name), join(modules, name));

  const main = async (root) => {
    const { existsSync, realpathSync } = require('node:fs');
    const webcam = await require(`${root}/dist/testing`).UsbWebcam.start({
      name: 'Door',
      serial: 'A1',
    });
    const { video } = await webcam.plug();
    const cameras = await require(root).listCameras();
    const links = cameras.map(({ stablePath }) => stablePath);
    const leads = realpathSync(links[1]) === video;
    await webcam.unplug();
    require('node:child_process').execSync('udevadm settle', {
      env: { ...process.env, SYSTEMD_IGNORE_CHROOT: '1' },
    });
    console.log(JSON.stringify([require('node:os').release(), links, leads, existsSync(links[1])]));
    await webcam.stop();
  };
  const options = [
    '--kernel',
    scratch('root/boot/vmlinuz'),
    '--udev',
    '--driver',
    'vivid node_types=1',
  ];
  const words = [
    'lab',
    ...options,
    '--',
    process.execPath,
    '-e',
    `(${main})(${JSON.stringify(ROOT)})`,
  ];
  const { stdout, stderr } = await start(words, {
    env: { ...process.env, VIDEOBUF_LAB_CACHE: scratch('cache') },
  }).ended;
  const links = [
    '/dev/v4l/by-path/platform-vivid.0-video-index0',
    '/dev/v4l/by-id/usb-videobuf_Door_A1-video-index0',
  ];
  expect(stdout || stderr).toBe(`${JSON.stringify([release, links, true, false])}\n`);
  expect([readdirSync(modules).sort(), readdirSync(scratch('cache'))]).toEqual([
    packaged,
    ['own-kernels'],
  ]);
});

test('what is no kernel, or has no modules, is refused with the cause', async () => {
  const image = Buffer.alloc(0x400);
  image.write('HdrS', 0x202);
  image.writeUInt16LE(0x100, 0x20e);
  image.write('9.9.9-made-up (nobody) #1', 0x300);
  writeFileSync(scratch('vmlinuz'), image);
  mkdirSync(scratch('few/kernel'), { recursive: true });
  const refusal = async (options) => (await failureOf(runInLab(['true'], options))).message;
  expect(await refusal({ kernel: '6.5' })).toContain(
    "one of '6.12', '6.1', 'newest', or the path of a kernel",
  );
  expect(await refusal({ kernel: __filename })).toContain('is not a Linux kernel');
  expect(await refusal({ kernel: scratch('vmlinuz') })).toContain(
    'the modules of Linux 9.9.9-made-up are not in',
  );
  expect(await refusal({ kernel: scratch('vmlinuz'), kernelModules: scratch('few') })).toContain(
    'without virtio_pci, virtio_console',
  );
});

test('a listing that cannot be read is refused before a guest is booted', async () => {
  writeFileSync(scratch('cut.txt'), "[0]: 'YUYV' (YUYV 4:2:2)\nSize: Discrete 64");
  const { status, stderr } = await videobuf('lab', '--profile', scratch('cut.txt'), 'true');
  expect([status, stderr]).toEqual([125, expect.stringMatching(/cut\.txt: line 2 .*cut off/)]);
});
