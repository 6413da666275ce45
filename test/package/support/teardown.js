const { rmSync } = require('node:fs');

module.exports = () => rmSync(process.env.PACKAGE_TEST_FOLDER, { recursive: true });
