// The kernel cannot start a foreign Node.js by itself, so child processes go through its wrapper.

process.execPath = process.env.MILLRACE_TEST_NODE;
