// Changes to loopback, for tests that have a network namespace to themselves.
const { execFileSync } = require('node:child_process');
const { networkInterfaces } = require('node:os');

function run(line) {
  if (Object.keys(networkInterfaces()).some((name) => name !== 'lo'))
    throw new Error('this needs a network with only loopback: npm test -- --only live');
  const [program, ...words] = line.split(' ');
  execFileSync(program, words, { env: { PATH: `${process.env.PATH}:/usr/sbin:/sbin` } });
}

/**
 * Makes a link of this `rate`, whose queue takes `queue` bytes, for the packets that a u32 `match`
 * of tc's selects. Others pass as before.
 * @param {{ match: string, rate: string, queue: number }} link
 */
function shapeLink({ match, rate, queue }) {
  run('ip link set lo mtu 1500');
  run('tc qdisc add dev lo root handle 1: htb');
  run(
    `tc class add dev lo parent 1: classid 1:1 htb rate ${rate} burst 3000 cburst 3000 quantum 1500`,
  );
  run(`tc qdisc add dev lo parent 1:1 bfifo limit ${queue}`);
  run(`tc filter add dev lo parent 1: protocol ip u32 match ${match} flowid 1:1`);
  let shaped = true;
  return {
    close() {
      if (shaped) ['tc qdisc del dev lo root', 'ip link set lo mtu 65536'].forEach(run);
      shaped = false;
    },
  };
}

/** Gives loopback an address like a network's, and the default route, without which Firefox's WebRTC finds none. */
function addAddress() {
  const address = '192.0.2.1';
  const change = (/** @type {string} */ verb) => run(`ip address ${verb} ${address}/32 dev lo`);
  change('add');
  run(`ip route add default dev lo src ${address}`);
  return { address, close: () => change('delete') };
}

const UDP = 'ip protocol 17 0xff';
const blockUdp = () => shapeLink({ match: UDP, rate: '1mbit', queue: 0 });

module.exports = { addAddress, blockUdp, shapeLink, UDP };
