// The app behind the proxies, which knows nothing of login. Called directly, it stands for any other site.

const { createHash } = require("node:crypto");
const { once } = require("node:events");
const http = require("node:http");
const { text } = require("node:stream/consumers");

const WEBSOCKET_GUID = "258EAFA5-E914-47DA-95CA-C5AB0DC85B11";

/** Returns the server, and the list to which it adds each request. */
async function startApp(port) {
  const received = [];
  const server = http.createServer({ maxHeaderSize: 64 << 10 }, async (request, response) => {
    const { method, url, headers } = request;
    received.push({ method, url, headers, body: await text(request) });
    response.setHeader("content-type", "text/html");
    response.setHeader("cache-control", "no-store");
    response.end(`<!doctype html><link rel="icon" href="data:,"><h1>${method} by ${headers["x-auth-user"]}</h1>`);
  });
  // Greets the user in one text frame.
  server.on("upgrade", ({ url, headers }, socket) => {
    received.push({ method: "WebSocket", url, headers });
    const accept = createHash("sha1").update(headers["sec-websocket-key"] + WEBSOCKET_GUID);
    const greeting = Buffer.from(`hello ${headers["x-auth-user"]}`);
    socket.on("error", () => {}).on("data", () => socket.end());
    socket.write("HTTP/1.1 101 Switching Protocols\r\nUpgrade: websocket\r\nConnection: Upgrade\r\n");
    socket.write(`Sec-WebSocket-Accept: ${accept.digest("base64")}\r\n\r\n`);
    socket.write(Buffer.concat([Buffer.from([0x81, greeting.length]), greeting]));
    socket.unref();
  });
  // Longer than any proxy keeps an unused connection during the test.
  server.keepAliveTimeout = 600_000;
  await once(server.listen(port, "127.0.0.1"), "listening");
  return { server, received };
}

module.exports = { startApp };
