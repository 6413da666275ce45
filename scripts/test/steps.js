/**
 * One run of Jest.
 * @typedef {object} Step
 * @property {string} name what `--only` selects and the summary shows
 * @property {string} project a project of jest.config.js
 * @property {import('../../dist/lab').KernelSeries} [kernel] run in the lab, on this kernel
 * @property {boolean} [bootsGuests] runs on the host, but its tests use the lab
 * @property {boolean} [oneAtATime] its suites share devices; always so in the lab
 * @property {boolean} [onRequest] runs only when it is selected
 * @property {string} [pattern] only the suites whose paths match this regular expression
 * @property {() => Launch | Promise<Launch>} [prepare] work on the host that must come first
 */

/**
 * How a step's Jest is started.
 * @typedef {object} Launch
 * @property {string} [node] another Node than the running one
 * @property {Record<string, string>} [env]
 */

/** @type {Step[]} */
const STEPS = [
  { name: 'host', project: 'host' },
  { name: 'lab', project: 'lab', bootsGuests: true },
  { name: 'kernel-6.12', project: 'kernel', kernel: '6.12' },
  { name: 'kernel-6.1', project: 'kernel', kernel: '6.1' },
  { name: 'local', project: 'kernel', oneAtATime: true, onRequest: true },
];

module.exports = { STEPS };
