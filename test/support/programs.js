// Other people's servers, as child processes.
const { spawn } = require('node:child_process');
const { once } = require('node:events');
const { connect } = require('node:net');
const { waitFor } = require('./wait-for');

const accepts = (port) =>
  new Promise((resolve) => {
    const socket = connect(port, '127.0.0.1', () => resolve(!!socket.destroy()));
    socket.on('error', () => resolve(false));
  });

/** Resolves once it listens on this port of 127.0.0.1. `output` gives all that it has printed. */
async function startListening(port, program, words, options) {
  const child = spawn(program, words, { stdio: ['ignore', 'pipe', 'pipe'], ...options });
  let output = '';
  for (const pipe of [child.stdout, child.stderr]) pipe.on('data', (chunk) => (output += chunk));
  const exited = once(child, 'exit');
  await waitFor(`${program} to listen`, () => {
    if (child.exitCode !== null) throw new Error(`${program} has exited: ${output}`);
    return accepts(port);
  });
  return { child, output: () => output, close: () => (child.kill('SIGKILL'), exited) };
}

module.exports = { startListening };
