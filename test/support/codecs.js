const { sum } = require('./cameras');

const SIZE = { width: 640, height: 360 };

/** A smooth I420 picture whose brightness tells its number. */
function picture(number, { width, height } = SIZE) {
  const data = Buffer.alloc(width * height * 1.5, 128);
  for (let row = 0; row < height; row++)
    data.fill(30 + number * 15 + (row >> 3), row * width, (row + 1) * width);
  return data;
}

/** The codec is lossy, so pictures are compared by their mean difference, on a sample. */
function expectPictures(actual, expected) {
  expect(actual.map((data) => data.length)).toEqual(expected.map((data) => data.length));
  actual.forEach((data, index) => {
    const differences = Array.from({ length: 300 }, (_, step) =>
      Math.floor((step * data.length) / 300),
    ).map((at) => Math.abs(data[at] - expected[index][at]));
    expect(sum(differences) / 300).toBeLessThan(3);
  });
}

module.exports = { expectPictures, picture, SIZE };
