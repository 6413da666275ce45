// vimc, and media-ctl as the witness of any media graph.
const { mkdirSync, readdirSync, readFileSync, writeFileSync } = require('node:fs');
const { run } = require('./cameras');
const { inLab, loadModule } = require('./modules');

/** Loads vimc afresh, and gives the paths of its nodes by their entities' names. */
async function loadVimc() {
  const nodes = await loadModule('vimc');
  return Object.fromEntries(nodes.map(({ name, path }) => [name, path]));
}

/** libcamera takes only the nodes that udev has seen, and the lab has no udev. */
function announceToUdev() {
  if (!inLab) return;
  mkdirSync('/run/udev/data', { recursive: true });
  for (const folder of ['/sys/class/video4linux', '/sys/bus/media/devices']) {
    for (const name of readdirSync(folder)) {
      const number = readFileSync(`${folder}/${name}/dev`, 'utf8').trim();
      writeFileSync(`/run/udev/data/c${number}`, 'I:1\n');
    }
  }
}

const mediaCtl = async (driver, ...words) =>
  (await run('media-ctl', ['-d', `platform:${driver}`, ...words])).stdout;

/** From `media-ctl -p`: `pads['Scaler:0']` is a pad's format, and `links` has those that are enabled. */
async function witness(driver) {
  const [pads, links] = [{}, []];
  for (const entity of (await mediaCtl(driver, '-p')).split('- entity ').slice(1)) {
    const [, name] = /^\d+: (.*) \(/.exec(entity);
    for (const [index, pad] of entity
      .split(/\tpad\d+: /)
      .slice(1)
      .entries()) {
      pads[`${name}:${index}`] = /\[fmt:([^\]]*)/.exec(pad)?.[1].replace(/\s+/g, ' ');
      for (const [, sink] of pad.matchAll(/-> "(.*)":\d+ \[ENABLED/g))
        links.push(`${name} > ${sink}`);
    }
  }
  return { pads, links };
}

module.exports = { announceToUdev, loadVimc, mediaCtl, witness };
