// An OpenID provider at which whoever is named in `login_hint` is logged in and consents.
// Usage: node provider.js PORT FOLDER KEY...   The first key signs access tokens. Keys last in FOLDER.
const crypto = require("node:crypto");
const fs = require("node:fs");
const path = require("node:path");
const { Provider } = require("oidc-provider");

const [port, folder, ...names] = process.argv.slice(2);
const TYPES = {
  RS256: ["rsa", { modulusLength: 2048 }],
  PS256: ["rsa", { modulusLength: 2048 }],
  ES256: ["ec", { namedCurve: "P-256" }],
  EdDSA: ["ed25519"],
};

// A key's name starts with its algorithm.
function key(kid) {
  const [alg] = kid.split("-");
  const file = path.join(folder, kid);
  if (!fs.existsSync(file)) {
    const { privateKey } = crypto.generateKeyPairSync(...TYPES[alg]);
    fs.writeFileSync(file, JSON.stringify(privateKey.export({ format: "jwk" })));
  }
  return { ...JSON.parse(fs.readFileSync(file)), kid, alg, use: "sig" };
}

const keys = [...names, "RS256-for-id-tokens"].map(key);
const provider = new Provider(`http://127.0.0.1:${port}`, {
  jwks: { keys },
  clients: [
    {
      client_id: "web",
      client_secret: "web-secret",
      grant_types: ["authorization_code", "refresh_token", "client_credentials"],
      redirect_uris: ["https://web.test/back"],
    },
    { client_id: "doorward", client_secret: "a secret: 100% +odd", grant_types: [], response_types: [] },
    {
      client_id: "gateway",
      client_secret: "a secret: 100% +odd",
      grant_types: ["authorization_code", "refresh_token"],
      redirect_uris: ["https://app.test/.doorward/callback", "https://access.test/.doorward/callback"],
      post_logout_redirect_uris: ["https://app.test/.doorward/logout"],
      backchannel_logout_uri: "https://app.test/.doorward/backchannel-logout",
      backchannel_logout_session_required: true,
    },
  ],
  findAccount: (_, accountId) => ({ accountId, claims: () => ({ sub: accountId }) }),
  extraTokenClaims: (_, token) => (token.accountId ? { groups: ["eng"], amr: ["saml"] } : {}),
  issueRefreshToken: () => true,
  rotateRefreshToken: (context) => context.oidc.client.clientId === "gateway",
  ttl: { AccessToken: (_context, _token, client) => (client.clientId === "gateway" ? 60 : 3600) },
  // The provider calls nobody. It prints a logout token's form, for the test to deliver.
  async fetch(_url, { body }) {
    console.log(`sends ${body}`);
    return new Response();
  },
  features: {
    backchannelLogout: { enabled: true },
    devInteractions: { enabled: false },
    clientCredentials: { enabled: true },
    introspection: { enabled: true, allowedPolicy: () => true },
    revocation: { enabled: true },
    resourceIndicators: {
      useGrantedResource: () => true,
      // A resource is urn:FORMAT:AUDIENCE.
      getResourceServerInfo(_, resource) {
        const [, accessTokenFormat, audience] = resource.split(":");
        const sign = { alg: keys[0].alg, kid: keys[0].kid };
        return { scope: "read write", audience, accessTokenFormat, jwt: { sign } };
      },
    },
  },
});

provider.use(async (context, next) => {
  if (!context.path.startsWith("/interaction/")) return next();
  const { params } = await provider.interactionDetails(context.req, context.res);
  const grant = new provider.Grant({ accountId: params.login_hint, clientId: params.client_id });
  grant.addOIDCScope("openid");
  if (params.resource) grant.addResourceScope(params.resource, params.scope);
  const result = { login: { accountId: params.login_hint }, consent: { grantId: await grant.save() } };
  context.redirect(await provider.interactionResult(context.req, context.res, result));
});
provider.on("server_error", (_, error) => console.error(error));
provider.on("grant.success", (context) => console.log(`granted ${context.oidc.params.grant_type}`));
provider.listen(Number(port), "127.0.0.1", () => console.log("listening"));
