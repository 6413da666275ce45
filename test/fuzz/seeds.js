// node seeds.js FOLDER: writes the inputs that fuzzing starts from, which are small JPEGs of every
// kind that the decoder takes.
const { writeFileSync } = require('node:fs');
const path = require('node:path');
const { gradientJpeg, withoutTables, withStrayBytes } = require('../support/jpeg');
const { randomBytes } = require('../support/random');

const SAMPLINGS = ['1x1', '2x1', '2x2', '2x2,1x2,1x2', '1x2,1x2,1x2', '1x1 -grayscale'];
const CODINGS = ['', '-restart 1', '-restart 3B -optimize', '-quality 100', '-quality 8'];
const SIZES = [
  [5, 3],
  [24, 17],
  [33, 34],
  [270, 10],
];
/** The bytes at the end of an input that say what to decode it to. */
const CHOICES = 8;

function seeds() {
  const jpegs = SAMPLINGS.flatMap((sampling) =>
    CODINGS.flatMap((coding) =>
      SIZES.map(([width, height]) => gradientJpeg(width, height, `-sample ${sampling} ${coding}`)),
    ),
  );
  const restarting = gradientJpeg(40, 40, '-sample 2x1 -restart 2B');
  const untidy = [
    withoutTables(restarting),
    withStrayBytes(restarting, Buffer.of(0, 0xff, 0x02, 0xff, 0xff), 2),
  ];
  // These have enough MCUs for the end of their data to be carried over unread.
  const long = ['1x1', '1x1 -grayscale'].map((sampling) =>
    gradientJpeg(200, 160, `-sample ${sampling} -quality 20`),
  );
  return [...jpegs, ...untidy, ...long].flatMap((jpeg, index) =>
    [0, 1, 2].map((turn) => Buffer.concat([jpeg, randomBytes(CHOICES, 3 * index + turn + 1)])),
  );
}

seeds().forEach((seed, index) => writeFileSync(path.join(process.argv[2], `${index}`), seed));
