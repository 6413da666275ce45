const js = require('@eslint/js');
const { defineConfig } = require('eslint/config');
const globals = require('globals');
const typescript = require('typescript-eslint');

/** A folder of lib/ may import only from the folders before it. */
const layers = [
  'util',
  'vb2',
  'format',
  'port',
  'native',
  'bitstream',
  'image',
  'draw',
  'frame',
  'kernel',
  'libcamera',
  'virtual',
  'device',
  'profile',
  'camera',
  'output',
  'codec',
  'mp4',
  'source',
  'ffmpeg',
  'sound',
  'video',
  'motion',
  'record',
  'http',
  'check',
  'lab',
  'testing',
  'cli',
];

const FAKED = "A user's test may fake this: use lib/util/clock.ts.";

const refuseImports = (files, regex) => ({
  files,
  rules: {
    'no-restricted-imports': [
      'error',
      { patterns: [{ regex, message: 'Imports point one way: see docs/architecture.md.' }] },
    ],
  },
});

module.exports = defineConfig(
  { ignores: ['dist/', 'build/', 'build-*/', 'prebuilds/'] },
  js.configs.recommended,
  { languageOptions: { globals: globals.node }, rules: { eqeqeq: 'error' } },
  { files: ['**/*.js'], languageOptions: { sourceType: 'commonjs' } },
  {
    files: ['lib/http/page/*.js', 'scripts/bench/live/page.mjs'],
    languageOptions: { sourceType: 'module', globals: globals.browser },
  },
  { files: ['test/**', '**/*.test.js'], languageOptions: { globals: globals.jest } },
  {
    files: ['**/*.ts'],
    extends: [typescript.configs.strictTypeChecked],
    languageOptions: { parserOptions: { projectService: true } },
    rules: {
      '@typescript-eslint/explicit-function-return-type': ['error', { allowExpressions: true }],
      '@typescript-eslint/no-confusing-void-expression': [
        'error',
        { ignoreArrowShorthand: true, ignoreVoidReturningFunctions: true },
      ],
      '@typescript-eslint/restrict-template-expressions': ['error', { allowNumber: true }],
      // An async function turns a failed argument check into a rejection, with or without an await.
      '@typescript-eslint/require-await': 'off',
    },
  },
  {
    files: ['lib/**/*.ts'],
    ignores: ['lib/util/clock.ts', 'lib/cli/**'],
    rules: {
      'no-restricted-globals': [
        'error',
        ...['setTimeout', 'setInterval', 'setImmediate', 'queueMicrotask', 'performance'].map(
          (name) => ({ name, message: FAKED }),
        ),
      ],
      'no-restricted-syntax': [
        'error',
        { selector: 'ImportDeclaration[source.value=/^node:timers/]', message: FAKED },
        { selector: 'MemberExpression[property.name=/^(hrtime|nextTick)$/]', message: FAKED },
      ],
    },
  },
  layers.map((layer, position) =>
    refuseImports(
      [`lib/${layer}/**`],
      `^(\\.\\./)+(${['index', ...layers.slice(position + 1)].join('|')})(/|$)`,
    ),
  ),
);
