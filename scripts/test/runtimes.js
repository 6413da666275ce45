// The steps for other runtimes. Each runs the contract, records and serves on the host, and runs in
// a guest what needs a driver.
const { fetchNode, fetchRuntime } = require('./downloads');

/** @typedef {import('./steps').Step} Step */

const ON_HOST = /\/test\/runtime\//;

/** @type {import('./changes').Inputs} */
const INPUTS = {
  addon: true,
  core: true,
  kernel: true,
  image: true,
  video: ON_HOST,
  libcamera: /libcamera/,
};

/** @type {(name: string, own: Partial<Step>) => Step} */
const runtime = (name, own) => ({
  name,
  seconds: 120,
  project: 'runtime',
  pattern: '/runtime(/|\\.test\\.js$)',
  kernel: '6.12',
  onHost: ON_HOST,
  needs: ['drivers', 'media'],
  inputs: { ...INPUTS, http: ON_HOST, cli: ON_HOST },
  ...own,
});

/** @type {(major: 20 | 22 | 24 | 26) => Step} */
const onNode = (major) =>
  runtime(`node-${major}`, {
    // Only Bun and Deno have a node:http of their own.
    inputs: INPUTS,
    // The kernel and host steps cover the running Node.
    onRequest: process.versions.node.startsWith(`${major}.`),
    prepare: async () => ({ node: await fetchNode(major) }),
  });

/** @type {Step[]} */
const RUNTIME_STEPS = [
  runtime('bun', {
    seconds: 150,
    // The contract runs on vivid too, for the waiting thread that Bun and Deno share.
    pattern: undefined,
    prepare: async () => ({
      node: await fetchRuntime('bun'),
      guestFlags: [],
      env: { DO_NOT_TRACK: '1' },
    }),
  }),
  runtime('deno', {
    seconds: 150,
    prepare: async () => ({
      node: await fetchRuntime('deno'),
      flags: ['run', '--allow-all'],
      guestFlags: ['--v8-flags=--no-opt'],
      env: { DENO_NO_UPDATE_CHECK: '1' },
      // The guest's home is read-only.
      guestEnv: { DENO_DIR: '/run/tmp/deno' },
    }),
  }),
  onNode(20),
  onNode(22),
  onNode(24),
  onNode(26),
];

module.exports = { RUNTIME_STEPS };
