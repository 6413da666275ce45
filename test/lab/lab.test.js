// Each guest takes seconds to boot, so one run serves as many tests as it can.
const { spawn, spawnSync } = require('node:child_process');
const { randomBytes } = require('node:crypto');
const { once } = require('node:events');
const fs = require('node:fs');
const { tmpdir } = require('node:os');
const { join } = require('node:path');
const { Writable } = require('node:stream');
const { runInLab } = require('../../dist/lab');
const { locate } = require('../../scripts/lab/packages');
const { waitFor } = require('../support/wait-for');

const LAB = [join(__dirname, '../../dist/cli/main.js'), 'lab'];

/** It takes a turn of the loop over each chunk, so that the guest meets back-pressure. */
function collector() {
  const chunks = [];
  const write = (chunk, _, done) => setImmediate(done, void chunks.push(chunk));
  const bytes = async () => {
    await once(stream.end(), 'finish');
    return Buffer.concat(chunks);
  };
  const stream = new Writable({ write });
  return Object.assign(stream, { bytes });
}

const folders = [];
function scratch(prefix = 'lab-') {
  folders.push(fs.realpathSync(fs.mkdtempSync(join(tmpdir(), prefix))));
  return folders.at(-1);
}
afterAll(() => folders.forEach((folder) => fs.rmSync(folder, { recursive: true })));

describe('a command in the guest', () => {
  const words = ['$HOME', '`id`', "it's", 'a  b', '*', '', '\n', '\\', 'é;x'];
  const noise = randomBytes(3_000_000);
  const script = `
    printf '%s\\0' "$@" >out/arguments
    printf '%s\\0' "$PWD" "$VIDEOBUF_LAB" "$GIVEN" "$(uname -r)" >out/environment
    touch forbidden 2>out/refusal
    echo scratch >"$TMPDIR/file" && cp "$TMPDIR/file" out/temporary
    cat /sys/class/net/lo/flags >out/loopback
    ls /dev/video* /dev/udmabuf /dev/dma_heap/* >out/devices
    sleep 1000 &
    echo complaint >/dev/stderr
    cat noise
    exit 42`;
  const [stdout, stderr] = [collector(), collector()];
  let cwd;
  let result;
  const left = (name) => fs.readFileSync(join(cwd, 'out', name), 'utf8');

  beforeAll(async () => {
    cwd = scratch("lab, it's $here-");
    fs.mkdirSync(join(cwd, 'out'));
    fs.writeFileSync(join(cwd, 'noise'), noise);
    result = await runInLab(['sh', '-c', script, 'sh', ...words], {
      cwd,
      stdout,
      stderr,
      writable: [join(cwd, 'out')],
      env: { GIVEN: "$(id) '" },
      drivers: ['vivid n_devs=2 node_types=1,1'],
    });
  });

  test('gives its exit status, without waiting for what it left running', () => {
    expect(result.status).toBe(42);
  });

  test('has its two outputs passed on apart, whole and unchanged', async () => {
    expect((await stdout.bytes()).equals(noise)).toBe(true);
    expect(String(await stderr.bytes())).toBe('complaint\n');
  });

  test('gets its arguments as text', () => {
    expect(left('arguments').split('\0')).toEqual([...words, '']);
  });

  test('has the folder, variables and kernel that were asked for', () => {
    expect(left('environment').split('\0')).toEqual([cwd, '6.12', "$(id) '", result.release, '']);
    expect(result.release).toMatch(/^6\.12\./);
  });

  test('writes only to TMPDIR and to shared folders', () => {
    expect(left('refusal')).toMatch('Read-only file system');
    expect(left('temporary')).toBe('scratch\n');
  });

  test('has its drivers, DMA allocators and the loopback interface', () => {
    expect(left('devices')).toBe('/dev/dma_heap/system\n/dev/udmabuf\n/dev/video0\n/dev/video1\n');
    const IFF_UP = 1;
    expect(Number(left('loopback')) & IFF_UP).toBe(IFF_UP);
  });
});

describe('a run fails', () => {
  test('when the kernel crashes, and shows the console', async () => {
    await expect(runInLab(['sh', '-c', 'echo c >/proc/sysrq-trigger'])).rejects.toMatchObject({
      code: 'ERR_LAB_KERNEL_FAULT',
      message: expect.stringMatching(/Kernel panic.*sysrq[^]*Call Trace/),
    });
  });

  test('when the kernel reports a bug and lives, though the command succeeds', async () => {
    const report = 'echo "<3>BUG: scheduling while atomic" >/dev/kmsg';
    await expect(runInLab(['sh', '-c', report])).rejects.toThrow('BUG: scheduling while atomic');
  });

  test('when a driver is given a parameter that it does not have', async () => {
    const running = runInLab(['true'], { drivers: ['videodev n_dves=2'] });
    await expect(running).rejects.toThrow("videodev: unknown parameter 'n_dves'");
  });

  test('when the command has been silent for too long', async () => {
    await expect(runInLab(['sleep', '1000'], { idleTimeout: 1000 })).rejects.toMatchObject({
      code: 'ETIMEDOUT',
      message: expect.stringContaining('was silent for 1 s'),
    });
  });

  test('when it is aborted', async () => {
    const running = runInLab(['sleep', '1000'], { signal: AbortSignal.timeout(1000) });
    await expect(running).rejects.toMatchObject({ name: 'AbortError' });
  });

  test.each([
    [[], {}, 'command must be'],
    ['ls', {}, 'command must be an array'],
    [['true'], { kernel: '5.10' }, "kernel must be one of '6.12', '6.1'"],
    [['true'], { loopback: '0.14' }, "loopback must be one of '0.12', '0.13', '0.15'"],
    [['true'], { loopback: '0.13', kernel: 'newest' }, "loopback must be '0.15' for the newest"],
    [['true'], { loopback: '0.13', kernel: __filename }, 'loopback must be left out'],
    [['true'], { loopback: '0.13', arch: 'arm64' }, 'loopback must be left out'],
    [['true'], { driver: ['vivid'] }, "did you mean 'drivers'"],
    [['true'], { drivers: ['--remove vivid'] }, 'drivers[0] must be'],
    [['true'], { writable: ['/no/such/folder'] }, 'writable[0] must be a folder that exists'],
    [['true'], { env: { 'A B': 'c' } }, 'a key of env must be'],
    [['true'], { accel: 'kvm', countInstructions: true }, "accel must be 'tcg'"],
  ])('at once for %j with %j', async (command, options, message) => {
    await expect(runInLab(command, options)).rejects.toThrow(message);
  });
});

describe('videobuf lab', () => {
  const lab = (args, env) =>
    spawnSync(process.execPath, [...LAB, ...args], {
      encoding: 'utf8',
      env: { ...process.env, ...env },
    });

  /** A zombie has ended too, and whoever inherits an orphan may never reap it. */
  function hasEnded(pid) {
    try {
      return /^State:\s+Z/m.test(fs.readFileSync(`/proc/${pid}/status`, 'utf8'));
    } catch {
      return true;
    }
  }

  test('exits with 124 at the time limit', () => {
    expect(lab(['--timeout', '1', '--', 'sleep', '1000'])).toMatchObject({
      status: 124,
      stderr: expect.stringContaining('did not finish within 1 s'),
    });
  });

  test('boots again when the guest dies before its command', () => {
    const folder = scratch();
    // The first kernel finds no program to start, and panics.
    const emulator = `#!/bin/sh
      mkdir ${folder}/tried 2>/dev/null && set -- "$@" -append 'console=ttyS0 panic=-1 rdinit=/none'
      exec ${locate('qemu-system-x86_64')} "$@"`;
    fs.writeFileSync(join(folder, 'qemu-system-x86_64'), emulator, { mode: 0o755 });
    const args = ['--no-driver', '--accel', 'tcg', 'echo', 'once'];
    expect(lab(args, { PATH: `${folder}:${process.env.PATH}` })).toMatchObject({
      status: 0,
      stdout: 'once\n',
      stderr: expect.stringContaining('booted again'),
    });
  });

  test.each([
    ['with apt', ['apt-get'], /apt-get install .*qemu-system-x86 busybox-static/],
    ['without apt', [], /packages have qemu-system-x86_64, a static busybox/],
  ])('names what is missing on a system %s', (_, programs, advice) => {
    const folder = scratch();
    for (const name of programs) fs.writeFileSync(join(folder, name), '', { mode: 0o755 });
    expect(lab(['true'], { PATH: folder })).toMatchObject({
      status: 125,
      stderr: expect.stringMatching(advice),
    });
  });

  test('counts instructions, and skips idle time', () => {
    // An hour of sleep would outlast this test's time limit.
    const script = 'nproc; ls /dev | grep video; sleep 3600; exit 7';
    const args = ['--no-driver', '--count-instructions', '--timeout', '500', 'sh', '-c', script];
    expect(lab(args)).toMatchObject({ status: 7, stdout: '1\n' });
  });

  test.each([
    ['SIGINT', 130],
    ['SIGKILL', null],
  ])('prints output as it comes, and leaves no guest behind after %s', async (signal, status) => {
    const child = spawn(process.execPath, [...LAB, 'sh', '-c', 'ls /dev/video0; sleep 1000'], {
      env: { ...process.env, TMPDIR: scratch() },
    });
    const exited = once(child, 'exit');
    const [output] = await Promise.race([once(child.stdout, 'data'), exited]);
    // With no driver named, vivid is loaded.
    expect(String(output)).toBe('/dev/video0\n');
    const qemu = spawnSync('pgrep', ['-P', String(child.pid)], { encoding: 'utf8' }).stdout.trim();
    expect(hasEnded(qemu)).toBe(false);
    child.kill(signal);
    expect((await exited)[0]).toBe(status);
    await waitFor('QEMU to end', () => hasEnded(qemu));
  });
});
