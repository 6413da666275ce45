// Prints the names that require gives for an entry point, and those that import gives identically.
import { createRequire } from 'node:module';

const required = createRequire(import.meta.url)(process.argv[2]);
const imported = await import(process.argv[2]);
const names = Object.keys(required);
const same = names.filter((name) => imported[name] === required[name]);
console.log(JSON.stringify({ names, same }));
