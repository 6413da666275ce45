/**
 * One comparison. A figure that has nothing to compare with has an empty `beside`.
 * @typedef {object} Row
 * @property {string} measure
 * @property {number} ours
 * @property {string} beside
 * @property {number} theirs
 * @property {string} unit
 */

const figure = (/** @type {number} */ value) => String(Number(value.toPrecision(3)));

/** A Markdown table. @param {Row[]} rows */
function formatTable(rows) {
  const cells = [
    ['Measure', 'videobuf', 'Beside', 'Theirs', 'Ratio'],
    ...rows.map((row) => {
      const { measure, ours, beside, theirs, unit } = row;
      return [
        measure,
        `${figure(ours)} ${unit}`,
        beside,
        beside ? `${figure(theirs)} ${unit}` : '',
        theirs === 0 ? '' : (ours / theirs).toFixed(2),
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
