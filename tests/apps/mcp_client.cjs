// Uses an MCP server through the official SDK, as each user and in each revision, and prints what came of it as JSON.
// Usage: mcp_client.cjs URL TOKEN...
const sdk = require("@modelcontextprotocol/client");

const [url, ...tokens] = process.argv.slice(2);
const outcome = (call) => call.catch((error) => `${error.code} ${error.data?.code ?? error.message}`);

async function visit(token, mode) {
  const requestInit = { headers: { authorization: `Bearer ${token}` } };
  const transport = new sdk.StreamableHTTPClientTransport(new URL(url), { requestInit });
  const client = new sdk.Client({ name: "tests", version: "1.0.0" }, { versionNegotiation: { mode } });
  await client.connect(transport);
  const call = (name, id) => outcome(client.callTool({ name, arguments: { id } }).then((it) => it.content[0].text));
  const list = await client.listTools();
  const seen = {
    revision: client.getNegotiatedProtocolVersion(),
    session: Boolean(transport.sessionId),
    tools: list.tools.map((tool) => tool.name),
    shared: list.cacheScope === "public",
    calls: [
      await call("search", "1"),
      await call("read_document", "1"),
      await call("read_document", "2"),
      await call("purge", "1"),
      await call("unlisted", "1"),
    ],
    prompts: await outcome(client.listPrompts().then((it) => it.prompts[0].name)),
    resource: await outcome(client.readResource({ uri: "file:///all" })),
  };
  await transport.terminateSession();
  await client.close();
  return seen;
}

async function main() {
  const visits = [];
  for (const mode of ["legacy", "auto"]) {
    for (const token of tokens) visits.push(await visit(token, mode));
  }
  const { resourceMetadataUrl } = sdk.extractWWWAuthenticateParams(await fetch(url, { method: "POST" }));
  if (resourceMetadataUrl?.host !== new URL(url).host) throw new Error(`the 401 points to ${resourceMetadataUrl}`);
  const metadata = await sdk.discoverOAuthProtectedResourceMetadata(url, { resourceMetadataUrl });
  console.log(JSON.stringify({ visits, metadata }));
}

main();
