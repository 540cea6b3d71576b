// An MCP server from the official SDK, which checks no right. It speaks 2026-07-28, and 2025-11-25 with sessions.
// Usage: mcp_server.cjs json|sse
const { randomUUID } = require("node:crypto");
const { createServer } = require("node:http");
const { toNodeHandler } = require("@modelcontextprotocol/node");
const sdk = require("@modelcontextprotocol/server");

const mode = process.argv[2];
const byId = sdk.fromJsonSchema({ type: "object", properties: { id: { type: "string" } }, required: ["id"] });

function server() {
  const cacheHints = { "tools/list": { ttlMs: 60000, cacheScope: "public" } };
  const server = new sdk.McpServer({ name: "documents", version: "1.0.0" }, { cacheHints });
  for (const name of ["search", "read_document", "purge", "unlisted"]) {
    server.registerTool(name, { inputSchema: byId }, ({ id }) => {
      console.log(`ran ${name} ${id}`);
      return { content: [{ type: "text", text: `${name} ${id}` }] };
    });
  }
  server.registerPrompt("greet", {}, () => ({ messages: [] }));
  server.registerResource("all", "file:///all", {}, (uri) => ({ contents: [{ uri: uri.href, text: "all" }] }));
  return server;
}

const modern = sdk.createMcpHandler(server, { legacy: "reject", responseMode: mode });
const sessions = new Map();

async function legacy(request) {
  const id = request.headers.get("mcp-session-id");
  if (id) return sessions.get(id)?.handleRequest(request) ?? new Response(null, { status: 404 });
  const transport = new sdk.WebStandardStreamableHTTPServerTransport({
    enableJsonResponse: mode === "json",
    sessionIdGenerator: randomUUID,
    onsessioninitialized: (id) => void sessions.set(id, transport),
    onsessionclosed: () => console.log("closed a session"),
  });
  await server().connect(transport);
  return transport.handleRequest(request);
}

const fetch = async (request) => ((await sdk.isLegacyRequest(request)) ? legacy(request) : modern.fetch(request));
const http = createServer(toNodeHandler({ fetch }));
http.listen(0, "127.0.0.1", () => console.log(`listening on ${http.address().port}`));
