// Prints what a URL answers, past any proxy setting: connect.js WAY URL

const [way, text] = process.argv.slice(2);
const url = new URL(text);
const host = url.hostname;
const isTls = url.protocol === "https:";
const port = isTls ? 443 : 80;
const sockets = require(isTls ? "tls" : "net");

async function exchange(socket) {
  socket.write(`GET ${url.pathname}${url.search} HTTP/1.0\r\nHost: ${host}\r\n\r\n`);
  console.log(String(Buffer.concat(await socket.toArray())).split("\r\n\r\n")[1]);
}

const ways = {
  fetch: async () => console.log(await (await fetch(url)).text()),
  agent() {
    const http = require(isTls ? "https" : "http");
    http.get(url, { agent: new http.Agent() }, (reply) => reply.pipe(process.stdout));
  },
  options: () => exchange(sockets.connect({ host, port })),
  positional() {
    const socket = new (require("net").Socket)();
    socket.connect(String(port), host, () => {
      exchange(isTls ? sockets.connect({ socket, servername: host }) : socket);
    });
  },
  worker: () => new (require("worker_threads").Worker)(__filename, { argv: ["agent", text] }),
  child: () => require("child_process").fork(__filename, ["agent", text]),
};
ways[way]();
