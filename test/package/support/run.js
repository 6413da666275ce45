const { spawnSync } = require('node:child_process');
const { delimiter, join } = require('node:path');

const ROOT = join(__dirname, '../../..');

/** The environment of a user's shell: without what `npm test` and Jest add to point at the checkout. */
function shellEnvironment() {
  const added = /^(npm_(package|lifecycle|config_local_prefix)|NODE_(ENV|PATH)$|VIDEOBUF_ADDON$)/;
  const kept = Object.entries(process.env).filter(([name]) => !added.test(name));
  const path = process.env.PATH.split(delimiter).filter((entry) => !/node_modules/.test(entry));
  return {
    ...Object.fromEntries(kept),
    PATH: path.join(delimiter),
    npm_config_prefer_offline: 'true',
    npm_config_audit: 'false',
  };
}

/** Runs a program to its end, and gives its `status`, `stdout` and `stderr`. */
function attempt([program, ...args], cwd, env) {
  const { status, stdout, stderr, error } = spawnSync(program, args, {
    cwd,
    env: { ...shellEnvironment(), ...env },
    encoding: 'utf8',
    maxBuffer: Infinity,
    // Jest's own limit cannot interrupt a synchronous call.
    timeout: 600_000,
  });
  if (error) throw error;
  return { status, stdout, stderr };
}

/** Runs a program that must succeed, and gives its output. */
function run(command, cwd, env) {
  const { status, stdout, stderr } = attempt(command, cwd, env);
  if (status !== 0) throw new Error(`${command.join(' ')} gave ${status}:\n${stdout}${stderr}`);
  return stdout;
}

module.exports = { ROOT, attempt, run };
