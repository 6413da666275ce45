// npm run api: rewrites the reports of the public API in test/api/. With --check, fails if one is stale.
const { rmSync } = require('node:fs');
const path = require('node:path');
const { Extractor, ExtractorConfig, ExtractorLogLevel } = require('@microsoft/api-extractor');
const { exports: entryPoints } = require('../package.json');
const { ROOT } = require('./setup');

const DRAFTS = path.join(ROOT, 'build-api');
const check = process.argv.includes('--check');

/**
 * @param {string} name
 * @param {string} types the entry point's declarations
 * @returns {boolean} whether all is well
 */
function report(name, types) {
  const config = ExtractorConfig.prepare({
    configObjectFullPath: undefined,
    packageJsonFullPath: path.join(ROOT, 'package.json'),
    configObject: {
      projectFolder: ROOT,
      mainEntryPointFilePath: path.join(ROOT, types),
      newlineKind: 'lf',
      compiler: {
        overrideTsconfig: {
          compilerOptions: { module: 'node16', types: ['node'] },
          files: [types],
        },
      },
      apiReport: {
        enabled: true,
        reportFileName: name,
        reportFolder: path.join(ROOT, 'test/api'),
        reportTempFolder: DRAFTS,
        // A type that a signature mentions is part of the API, whether or not it has a public name.
        includeForgottenExports: true,
      },
      messages: {
        compilerMessageReporting: { default: { logLevel: ExtractorLogLevel.Error } },
      },
    },
  });
  const { succeeded, apiReportChanged } = Extractor.invoke(config, {
    localBuild: !check,
    printApiReportDiff: check,
    messageCallback(message) {
      // Its own advice is for those who use its command line.
      message.handled = /^console-(preamble|api-report-(not-)?c)/.test(message.messageId);
    },
  });
  if (apiReportChanged) {
    console.error(
      `test/api/${name}.api.md ${check ? 'is stale: run "npm run api"' : 'was rewritten'}`,
    );
  }
  return succeeded;
}

for (const [subpath, entry] of Object.entries(entryPoints)) {
  if (typeof entry === 'string') continue;
  if (!report(subpath.replace('.', 'videobuf').replace('/', '-'), entry.types))
    process.exitCode = 1;
}
rmSync(DRAFTS, { recursive: true, force: true });
