// Every native build uses the headers that came with the running Node, and so needs no network.
const { existsSync } = require('node:fs');
const path = require('node:path');

/** The folder that holds include/node, if there is one. npm's `nodedir` setting comes first. */
function nodeFolder() {
  const prefix = path.resolve(process.execPath, '../..');
  const hasHeaders = existsSync(path.join(prefix, 'include/node/node_api.h'));
  return process.env.npm_config_nodedir ?? (hasHeaders ? prefix : undefined);
}

/**
 * The variables that make node-gyp use those headers, which it would otherwise download.
 * @returns {Record<string, string>}
 */
function gypVariables() {
  const folder = nodeFolder();
  return folder === undefined ? {} : { npm_config_nodedir: folder };
}

module.exports = { gypVariables, nodeFolder };
