// Runs the videobuf command as a user does.
const { spawn } = require('node:child_process');
const { once } = require('node:events');
const { mkdtempSync } = require('node:fs');
const { join } = require('node:path');
const { scratchFolder } = require('./cameras');

const MAIN = join(__dirname, '../../dist/cli/main.js');

/** Starts it in a process group of its own, as a shell does. `seen` grows while it runs. */
function start(words, options, main = MAIN) {
  const child = spawn(process.execPath, [main, ...words], { detached: true, ...options });
  const chunks = [];
  const seen = { stdout: '', stderr: '' };
  child.stdout?.on('data', (chunk) => chunks.push(chunk) && (seen.stdout += chunk));
  child.stderr.on('data', (chunk) => (seen.stderr += chunk));
  const ended = once(child, 'close').then(([status]) => ({
    ...seen,
    status,
    bytes: Buffer.concat(chunks),
  }));
  return { child, seen, ended, pressCtrlC: () => process.kill(-child.pid, 'SIGINT') };
}

/** Gives `{ status, stdout, stderr, bytes }`. */
const videobuf = (...words) => start(words).ended;

/** Gives a function that makes empty folders, which are removed after the suite. */
function scratchFolders() {
  const inScratch = scratchFolder();
  return () => mkdtempSync(inScratch('case-'));
}

module.exports = { MAIN, scratchFolders, start, videobuf };
