# Each test that changes a workspace's members or rules has its own.
version: 1
workspaces:
  acme:
    teams:
      design: {members: {user:vera: manager, user:max: member}}
    members: {user:olga: owner, user:adam: admin, user:mia: editor, user:max: editor, user:vera: viewer, user:bo: viewer}
  globex:
    members:
      user:olga: owner
      user:adam: admin
      user:mia: editor
      user:vera: viewer
      user:sue: {roles: [editor], status: suspended}
  initech:
    members: {user:olga: owner, user:adam: admin, user:mia: editor, user:nina: {roles: [viewer], status: invited}}
  bank:
    sso_required: true
    members: {user:olga: owner, user:mia: viewer}
  "<img src=x>/?#%":
    roles:
      "<b>role": {extends: viewer}
    teams:
      "<b>team": {members: {"user:<img src=x>": member}}
      "..": {members: {user:eve: member}}
    members: {user:eve: owner, "user:<img src=x>": [admin, "<b>role"]}
resources:
  folder/plans: {workspace: acme, grants: {user:vera: {allow: [read]}}}
  document/roadmap:
    workspace: acme
    parent: folder/plans
    owners: [user:mia]
    visibility: private
    grants:
      team:design: {allow: [comment], granted_by: mia}
  document/budget:
    workspace: acme
    owners: [user:mia]
    grants:
      user:vera: {allow: [comment], deny: [write], expires_at: "2100-01-01T00:00:00Z"}
      user:bo: {allow: [write], expires_at: "2020-01-01T00:00:00Z"}
      user:max: {allow: [comment]}
      user:olga: {allow: [export]}
  sketch/logo: {workspace: acme, owners: [user:max]}
  document/notes: {workspace: acme, owners: [user:mia]}
  document/memo: {workspace: acme, owners: [user:mia], visibility: private}
  "folder/<b>in/side": {workspace: "<img src=x>/?#%"}
  "document/<b>a/b?c#d%":
    workspace: "<img src=x>/?#%"
    parent: "folder/<b>in/side"
    grants:
      "team:<b>team": {allow: [write], granted_by: "<img src=x>"}
