version: 1
resources:
  workspace:
    actions: {transfer: [], manage_sso: [], invite: [], remove_member: [], update: []}
  folder:
    actions: {read: [], write: [read], admin: [write]}
  document:
    actions: {read: [], comment: [read], write: [comment], share: [read], admin: [write, share], export: []}
    owner: [admin]
    public: [read]
  sketch:
    actions: {read: [], share: [read]}
    owner: [share]
roles:
  viewer: {allow: [document:read, folder:read]}
  editor: {extends: viewer, allow: [document:write, document:share]}
  admin:
    extends: editor
    allow: [document:*, folder:*, workspace:manage_sso, workspace:invite, workspace:remove_member, workspace:update]
    sees_private: true
  owner: {extends: admin, allow: [workspace:*]}
routes:
  - {match: "/d/{id}", resource: "document/{id}", action: {GET: read, PUT: write}}
  - {match: "GET /hidden/{id}", resource: "document/{id}", action: read, hide: true}
  - {match: "GET /w/{workspace}", access: member}
