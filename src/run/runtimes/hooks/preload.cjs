// Preloaded by `tcsign run`, so that Node's connections to routed hosts go to the proxy.
"use strict";

const INSTALLED = Symbol.for("tcsign.redirect");

// The proxy's port and a pattern for the routed hosts, or nothing if there is no run to use.
function readRedirect() {
  try {
    return require("fs").readFileSync(process.env.TCSIGN_REDIRECT_FILE || "", "utf8").split(" ");
  } catch (error) {
    // This process has outlived `tcsign run`.
    if (error.code === "ENOENT") return [];
    throw error;
  }
}

// Sends each connection whose HOST:PORT matches `routed` to the proxy's port instead.
function redirect(routed, proxyPort) {
  const { prototype } = require("net").Socket;
  // Under two runs this may be loaded twice. The variable names the inner run's proxy, which is meant.
  if (prototype[INSTALLED]) return;
  Object.defineProperty(prototype, INSTALLED, { value: true });

  const original = prototype.connect;
  prototype.connect = function connect(...args) {
    // `net.connect` passes its arguments as one array.
    const given = Array.isArray(args[0]) ? args[0] : args;
    const options = typeof given[0] === "object" ? given[0] : { port: given[0], host: given[1] };
    const isTcp = options && !options.path && typeof options.host === "string";
    if (!isTcp || !routed.test(`${options.host}:${options.port}`)) {
      return original.apply(this, args);
    }
    // The proxy learns the host from SNI, which `tls.connect` sends only when asked.
    if (this.encrypted && !options.servername) this.setServername(options.host);
    // The name stays, so that the certificate is checked against it.
    const toProxy = { ...options, port: proxyPort, lookup: loopback, localAddress: undefined };
    return original.call(this, toProxy, given.find((each) => typeof each === "function"));
  };
}

function loopback(_name, options, done) {
  const [address, family] = ["127.0.0.1", 4];
  process.nextTick(done, null, options.all ? [{ address, family }] : address, family);
}

const [port, routed] = readRedirect();
if (port) redirect(new RegExp(routed, "i"), Number(port));
