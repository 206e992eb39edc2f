// Node's own modules have read the true platform by now, so only the package and the tests see this.

Object.defineProperty(process, 'platform', { value: 'darwin' });
