// Preload this to give packages the real `ws`, as in a project that has not replaced it.

const Module = require('node:module');

const resolve = Module._resolveFilename;
Module._resolveFilename = (name, ...rest) =>
  resolve.call(Module, name === 'ws' ? require.resolve('npm-ws') : name, ...rest);
