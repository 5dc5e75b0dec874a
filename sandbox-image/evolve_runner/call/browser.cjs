// Playwright's driver loads this through NODE_OPTIONS, so that a plain `chromium.launch()` finds
// the proxy. It enforces nothing: a browser that is started another way reaches nothing at all.

const childProcess = require("node:child_process");

const FLAGS = [
  `--proxy-server=${process.env.https_proxy}`,
  // Loopback addresses mean the host's, as they do for every other client.
  "--proxy-bypass-list=<-loopback>",
  // Chromium takes no authority from a file. Its only peer is the proxy, which verifies the server.
  "--ignore-certificate-errors",
];

const spawn = childProcess.spawn;

childProcess.spawn = (command, given, ...rest) => {
  const isBrowser = Array.isArray(given) && given.includes("--remote-debugging-pipe");
  return spawn(command, isBrowser ? [...FLAGS, ...given] : given, ...rest);
};
