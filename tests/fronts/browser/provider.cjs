// npm's oidc-provider, with a sign-in form that asks only for a name. It rotates refresh tokens, and takes a second use
// of one for theft.

const { generateKeyPairSync } = require("node:crypto");
const { once } = require("node:events");
const { text } = require("node:stream/consumers");
const { Provider } = require("oidc-provider");

const FORM = `<!doctype html><link rel="icon" href="data:,">
<h1>Provider</h1><form method="post"><input name="user"></form>`;
const HOUR = 3600;

class TestProvider {
  /** The lifetime of new access tokens, in seconds. Their end makes the gateway refresh. */
  tokenLifetime = HOUR;
  /** The body of its last back-channel logout. */
  logoutForm;
  /** Runs once, before the next redirect to a callback leaves. */
  beforeCallback;
  refreshes = 0;
  errors = [];
  #sockets = new Set();

  constructor(port, origins) {
    this.port = port;
    this.url = `http://127.0.0.1:${port}`;
    const { privateKey } = generateKeyPairSync("rsa", { modulusLength: 2048 });
    this.oidc = new Provider(this.url, {
      jwks: { keys: [privateKey.export({ format: "jwk" })] },
      cookies: { keys: ["a key for the provider's cookies"] },
      clients: [
        {
          client_id: "doorward",
          client_secret: "the-clients-secret",
          grant_types: ["authorization_code", "refresh_token"],
          redirect_uris: origins.map((origin) => `${origin}/.doorward/callback`),
          backchannel_logout_uri: "https://app.test/.doorward/backchannel-logout",
          backchannel_logout_session_required: true,
        },
      ],
      claims: { openid: ["sub"], email: ["email", "email_verified"], profile: ["name"] },
      conformIdTokenClaims: false,
      findAccount: (_, sub) => ({
        accountId: sub,
        claims: () => ({ sub, name: sub, email: `${sub}@example.com`, email_verified: true }),
      }),
      issueRefreshToken: () => true,
      rotateRefreshToken: true,
      ttl: {
        ...Object.fromEntries(["Grant", "IdToken", "Interaction", "RefreshToken", "Session"].map((it) => [it, HOUR])),
        AccessToken: () => this.tokenLifetime,
      },
      // It calls no loopback address. So it sends nothing, and the test posts the form that it has made.
      fetch: async (_, { body }) => {
        this.logoutForm = String(body);
        return new Response();
      },
      features: {
        devInteractions: { enabled: false },
        backchannelLogout: { enabled: true },
        rpInitiatedLogout: {
          logoutSource(context, form) {
            context.body = `${form}<button form="op.logoutForm" name="logout" value="yes">Leave</button>`;
          },
          postLogoutSuccessSource(context) {
            context.body = "<h1>Left</h1>";
          },
        },
      },
      renderError(context, error) {
        context.body = JSON.stringify(error);
      },
    });
    this.oidc.use((context, next) => this.#serve(context, next));
    this.oidc.on("grant.success", ({ oidc }) => (this.refreshes += oidc.params.grant_type === "refresh_token"));
    for (const event of ["server_error", "grant.error", "authorization.error", "backchannel.error"]) {
      this.oidc.on(event, (_, error) => this.errors.push(`${event}: ${error.error_detail ?? error.message}`));
    }
  }

  async start() {
    this.server = this.oidc.listen(this.port, "127.0.0.1");
    this.server.on("connection", (socket) => this.#sockets.add(socket));
    await once(this.server, "listening");
  }

  /** Closes the port and every connection but `spared`. */
  stop(spared) {
    this.server?.close();
    this.#sockets.forEach((socket) => socket === spared || socket.destroy());
    this.#sockets.clear();
  }

  async #serve(context, next) {
    if (context.path.startsWith("/interaction/")) return this.#interact(context);
    await next();
    if (this.beforeCallback && context.response.get("location")?.includes("/.doorward/callback")) {
      this.beforeCallback(context.socket);
      this.beforeCallback = undefined;
      context.set("connection", "close");
    }
  }

  async #interact(context) {
    const { req, res } = context;
    const { params, prompt, session } = await this.oidc.interactionDetails(req, res);
    if (prompt.name === "login" && context.method === "GET") {
      context.body = FORM;
      return;
    }
    const accountId = new URLSearchParams(await text(req)).get("user") ?? session.accountId;
    const grant = new this.oidc.Grant({ accountId, clientId: params.client_id });
    grant.addOIDCScope(params.scope);
    const result = { login: { accountId }, consent: { grantId: await grant.save() } };
    context.status = 303;
    context.redirect(await this.oidc.interactionResult(req, res, result));
  }
}

module.exports = { TestProvider };
