// Preloaded by `tcsign run`, which appends the call of `redirect`.
"use strict";

const INSTALLED = Symbol.for("tcsign.redirect");

// Sends each connection whose HOST:PORT matches `routed` to the proxy's port instead.
function redirect(routed, proxyPort) {
  const { prototype } = require("net").Socket;
  // Under two runs the inner one's preload comes first, and its proxy is the one that is meant.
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
