// Which Debian packages each job needs, and whether they are here. The lab and the set-up script
// both read this, and set-up runs before anything is compiled: so it is JavaScript on built-ins.
const { existsSync, readFileSync } = require('node:fs');
const path = require('node:path');

/** For each job: its packages, each with the programs or files that show it is installed. */
const NEEDS = {
  addon: { 'g++': ['g++'], make: ['make'], python3: ['python3'] },
  guest: {
    'qemu-system-x86': ['qemu-system-x86_64'],
    'busybox-static': ['busybox'],
    kmod: ['modprobe', 'depmod'],
  },
  arm64Guest: { 'qemu-system-arm': ['qemu-system-aarch64'] },
  download: { apt: ['apt-get', 'apt-cache'], dpkg: ['dpkg-deb'], 'xz-utils': ['xz'] },
  modules: { make: ['make'] },
  signing: { gpg: ['gpg'], 'gpg-agent': ['gpg-agent'] },
  media: { ffmpeg: ['ffmpeg', 'ffprobe'] },
  jpeg: {
    libturbojpeg0: ['/usr/lib/x86_64-linux-gnu/libturbojpeg.so.0'],
    'libjpeg-turbo-progs': ['cjpeg', 'djpeg'],
  },
  browser: { chromium: ['chromium'], 'firefox-esr': ['firefox-esr'], iproute2: ['ip', 'tc'] },
  sound: { 'alsa-utils': ['aplay', 'amixer'] },
  drivers: { 'v4l-utils': ['v4l2-ctl'] },
  edid: { 'edid-decode': ['edid-decode'] },
  libcamera: {
    pkgconf: ['pkg-config'],
    'libcamera-dev': ['/usr/lib/x86_64-linux-gnu/pkgconfig/libcamera.pc'],
    'libcamera-tools': ['libcamerify'],
    'libcamera-v4l2': ['/usr/lib/x86_64-linux-gnu/v4l2-compat.so'],
    'libcamera-ipa': ['/usr/lib/x86_64-linux-gnu/libcamera/ipa_vimc.so'],
  },
  opencv: {
    'python3-opencv': ['/usr/lib/python3/dist-packages/cv2.cpython-311-x86_64-linux-gnu.so'],
  },
  udev: { udev: ['udevadm'] },
  trace: { strace: ['strace'], procps: ['pgrep'] },
  bench: {
    'v4l-utils': ['v4l2-ctl'],
    ffmpeg: ['ffmpeg'],
    'libv4l-dev': ['/usr/include/libv4l2.h'],
    'libyuv-dev': ['/usr/include/libyuv.h'],
    'libjpeg-turbo-progs': ['cjpeg'],
  },
  lint: { 'clang-format': ['clang-format'] },
  fuzz: {
    clang: ['clang++'],
    'libclang-rt-dev': ['/usr/share/doc/libclang-rt-dev'],
    llvm: ['llvm-cov', 'llvm-profdata'],
  },
  cmake: { cmake: ['cmake'] },
  tidy: { 'clang-tidy': ['clang-tidy'] },
  arm32: { 'g++-arm-linux-gnueabihf': ['arm-linux-gnueabihf-g++'] },
  arm64: { 'g++-aarch64-linux-gnu': ['aarch64-linux-gnu-g++'] },
  package: { git: ['git'], binutils: ['readelf'], 'qemu-user': ['qemu-aarch64'] },
};

/** @typedef {keyof typeof NEEDS} Job */

/**
 * Where a program or file is. The sbin folders count too: they are not on an ordinary user's PATH.
 * @param {string} name
 * @returns {string | undefined}
 */
function locate(name) {
  const folders = [...(process.env.PATH ?? '').split(':').filter(Boolean), '/usr/sbin', '/sbin'];
  return folders.map((folder) => path.resolve(folder, name)).find((file) => existsSync(file));
}

/**
 * Debian's two busybox packages install the same file, and only the static one runs in an initramfs.
 * @param {string} name
 */
function isUsable(name) {
  const file = locate(name);
  if (file === undefined) return false;
  return name !== 'busybox' || !readFileSync(file).subarray(0, 4096).includes('/ld-');
}

/**
 * The packages that these jobs need and this system lacks.
 * @param {readonly Job[]} jobs
 * @returns {string[]}
 */
function missingPackages(jobs) {
  const missing = jobs
    .flatMap((job) => Object.entries(NEEDS[job]))
    .filter(([, evidence]) => !evidence.every(isUsable))
    .map(([name]) => name);
  return [...new Set(missing)];
}

/**
 * The command that installs packages, for a person to run. Without apt, what they are needed for.
 * @param {readonly string[]} packages
 */
function installLine(packages) {
  if (!locate('apt-get')) {
    /** @type {Record<string, string[]>} */
    const evidence = Object.assign({}, ...Object.values(NEEDS));
    const wanted = packages.flatMap((name) => evidence[name] ?? name);
    return `install whichever packages have ${wanted.join(', ').replace('busybox', 'a static busybox')}`;
  }
  return `sudo apt-get install --no-install-recommends ${packages.join(' ')}`;
}

module.exports = { installLine, locate, missingPackages };
