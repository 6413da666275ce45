// The programs of the guide and the recipes, as a reader would save them.
const { mkdirSync, mkdtempSync, readFileSync, symlinkSync, writeFileSync } = require('node:fs');
const { join } = require('node:path');
const { ROOT, scratchFolder } = require('./cameras');
const { start } = require('./command');

/** The blocks in one language under a heading of a page in docs/. */
function programsOf(page, heading, language = 'js') {
  const sections = readFileSync(join(ROOT, 'docs', page), 'utf8').split(/^## /m);
  const section = sections.find((text) => text.startsWith(`${heading}\n`));
  const blocks = [...section.matchAll(/^```(\w+)\n([^]*?)^```$/gm)];
  return blocks.filter((block) => block[1] === language).map(([, , code]) => code);
}

/** Gives a function that saves a program in a project of its own, and gives its path. */
function projects() {
  const scratch = scratchFolder();
  return (code, packages = []) => {
    const folder = mkdtempSync(scratch('project-'));
    mkdirSync(join(folder, 'node_modules'));
    symlinkSync(ROOT, join(folder, 'node_modules/videobuf'));
    for (const name of packages)
      symlinkSync(join(ROOT, 'node_modules', name), join(folder, 'node_modules', name));
    writeFileSync(join(folder, 'package.json'), '{}');
    writeFileSync(join(folder, 'program.mjs'), code);
    return join(folder, 'program.mjs');
  };
}

/** Starts a saved program in its folder, on the virtual camera. `stop` ends it with SIGTERM. */
function startProgram(path) {
  const folder = join(path, '..');
  const program = start(['virtual'], { cwd: folder }, path);
  const stop = () => (program.child.kill(), program.ended);
  return { ...program, folder, stop };
}

module.exports = { programsOf, projects, startProgram };
