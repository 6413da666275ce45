/**
 * One comparison. `target` is the most that ours may be: a ratio, or with `within` a difference.
 * @typedef {object} Row
 * @property {string} measure
 * @property {number} ours
 * @property {string} beside
 * @property {number} theirs
 * @property {string} unit
 * @property {number} [target]
 * @property {number} [within]
 */

const figure = (/** @type {number} */ value) => String(Number(value.toPrecision(3)));

/** @param {Row} row */
function verdict({ ours, theirs, unit, target, within }) {
  const judge = (/** @type {boolean} */ met) => (met ? 'met' : 'MISSED');
  if (within !== undefined)
    return `${`+${within} ${unit}`.trim()}: ${judge(ours - theirs <= within)}`;
  return target === undefined ? '' : `${target}: ${judge(ours / theirs <= target)}`;
}

/** A Markdown table. @param {Row[]} rows */
function formatTable(rows) {
  const cells = [
    ['Measure', 'videobuf', 'Beside', 'Theirs', 'Ratio', 'Target'],
    ...rows.map((row) => {
      const { measure, ours, beside, theirs, unit } = row;
      return [
        measure,
        `${figure(ours)} ${unit}`,
        beside,
        `${figure(theirs)} ${unit}`,
        theirs === 0 ? '' : (ours / theirs).toFixed(2),
        verdict(row),
      ];
    }),
  ];
  const widths = cells[0].map((_, column) => Math.max(...cells.map((row) => row[column].length)));
  cells.splice(
    1,
    0,
    widths.map((width) => '-'.repeat(width)),
  );
  return cells
    .map((row) => `| ${row.map((cell, column) => cell.padEnd(widths[column])).join(' | ')} |`)
    .join('\n');
}

module.exports = { formatTable };
