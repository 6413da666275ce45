const { mkdtempSync, realpathSync } = require('node:fs');
const { tmpdir } = require('node:os');
const { join } = require('node:path');

// Outside the checkout, so that nothing is found in its node_modules by accident.
module.exports = () => {
  process.env.PACKAGE_TEST_FOLDER = realpathSync(mkdtempSync(join(tmpdir(), 'videobuf-package-')));
};
