/** Runs the command after it in a network namespace that has nothing but loopback. */
const ONLY_LOOPBACK = [
  ...['unshare', '--map-root-user', '--net'],
  ...['sh', '-c', 'PATH=$PATH:/usr/sbin:/sbin ip link set lo up && exec "$@"', 'sh'],
];

module.exports = { ONLY_LOOPBACK };
