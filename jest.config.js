// Tests are plain JavaScript against dist/, so nothing is compiled inside the slow guest.
const project = (name, folders) => ({
  displayName: name,
  roots: ['<rootDir>/test'],
  testMatch: folders.map((folder) => `<rootDir>/test/${folder}/**/*.test.js`),
  transform: {},
});

module.exports = {
  testTimeout: 120_000,
  projects: [project('host', ['unit']), project('kernel', ['kernel']), project('lab', ['lab'])],
};
