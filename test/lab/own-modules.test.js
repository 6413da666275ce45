// Modules built from the caller's folders.
const { spawnSync } = require('node:child_process');
const { mkdirSync, readdirSync, symlinkSync, writeFileSync } = require('node:fs');
const { dirname, join } = require('node:path');
const { prepareLab } = require('../../dist/lab');
const { ROOT, scratchFolder } = require('../support/cameras');

const scratch = scratchFolder();

function folderWith(name, files) {
  mkdirSync(scratch(name), { recursive: true });
  for (const [path, text] of Object.entries(files)) {
    mkdirSync(dirname(join(scratch(name), path)), { recursive: true });
    writeFileSync(join(scratch(name), path), text);
  }
  return scratch(name);
}

const BEGINNING = '#include <linux/module.h>\nMODULE_LICENSE("Dual MIT/GPL");\n';

test('the command builds them, loads what they need, and prefers them to its own', () => {
  const single = folderWith("it's one file", {
    'my-codec.c': `${BEGINNING}#include <media/v4l2-dev.h>
      #include <media/v4l2-mem2mem.h>
      static int level;
      module_param(level, int, 0444);
      void *needs[] = { v4l2_m2m_init, video_device_alloc };`,
  });
  const several = folderWith('several', {
    Kbuild: 'obj-m := vim2m.o\nvim2m-y := parts/a.o b.o\n',
    'parts/a.c': `${BEGINNING}extern int answer;\nmodule_param(answer, int, 0444);`,
    'b.c': 'int answer = 42;\n',
    'b.o': 'left by a build for another kernel',
  });
  const script = `cd /sys/module; modprobe vim2m; cat my_codec/parameters/level vim2m/parameters/answer
    ls v4l2_mem2mem/holders; modprobe -r my_codec; ls | grep my_codec`;
  const options = ['--module', single, '--module', several, '--driver', 'my-codec level=7'];
  const words = [join(ROOT, 'dist/cli/main.js'), 'lab', ...options, 'sh', '-c', script];
  const { stdout, stderr } = spawnSync(process.execPath, words, { encoding: 'utf8' });
  expect(stdout || stderr).toBe('7\n42\nmy_codec\n');
  expect(readdirSync(single)).toEqual(['my-codec.c']);
});

test("the same sources are built once, and a change brings the compiler's complaint", async () => {
  const modules = [folderWith('edited', { 'edited.c': BEGINNING })];
  await prepareLab({ modules });
  const onProgress = jest.fn();
  await prepareLab({ modules, onProgress });
  expect(onProgress).not.toHaveBeenCalled();
  const twin = folderWith('twin', { 'edited.c': BEGINNING });
  await expect(prepareLab({ modules: [...modules, twin] })).rejects.toThrow('two of the folders');
  folderWith('edited', { 'edited.c': `${BEGINNING}int broken = missing;` });
  await expect(prepareLab({ modules })).rejects.toMatchObject({
    code: 'ERR_LAB_SETUP',
    message: expect.stringMatching(/edited\.c:3:\d+: error: 'missing' undeclared/),
  });
});

test('a folder that is no module is refused with the reason', async () => {
  const refusal = (folder) => expect(prepareLab({ modules: [folder] })).rejects;
  await refusal(scratch('absent')).toThrow('modules[0] must be a folder that exists');
  await refusal(folderWith('two', { 'a.c': '', 'b.c': '' })).toThrow('exactly one C file');
  const endless = folderWith('endless', { Kbuild: '' });
  for (const name of 'abcdefghij') symlinkSync('.', join(endless, name));
  await refusal(endless).toThrow('more than 10000 files');
});
