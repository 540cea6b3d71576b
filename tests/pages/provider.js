// An OpenID provider whose form signs in whoever is named, with the verified address NAME@example.com.
// Usage: node provider.js PORT REDIRECT_URI
const { text } = require("node:stream/consumers");
const { Provider } = require("oidc-provider");

const [port, redirectUri] = process.argv.slice(2);
const provider = new Provider(`http://127.0.0.1:${port}`, {
  clients: [{ client_id: "doorward", client_secret: "secret", redirect_uris: [redirectUri] }],
  claims: { email: ["email", "email_verified"], profile: ["name"] },
  conformIdTokenClaims: false,
  findAccount: (_, sub) => ({
    accountId: sub,
    claims: () => ({ sub, email: `${sub}@example.com`, email_verified: true }),
  }),
  features: { devInteractions: { enabled: false } },
});

provider.use(async (context, next) => {
  if (context.path === "/favicon.ico") return (context.status = 204);
  if (!context.path.startsWith("/interaction/")) return next();
  if (context.method === "GET")
    return (context.body = "<!doctype html><form method=post><input name=login></form>");
  const accountId = new URLSearchParams(await text(context.req)).get("login");
  const grant = new provider.Grant({ accountId, clientId: "doorward" });
  grant.addOIDCScope("openid email profile");
  const result = { login: { accountId }, consent: { grantId: await grant.save() } };
  context.redirect(await provider.interactionResult(context.req, context.res, result));
});
provider.on("server_error", (_, error) => console.error(error));
provider.listen(Number(port), "127.0.0.1", () => console.log("listening"));
