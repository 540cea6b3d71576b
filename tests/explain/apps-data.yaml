version: 1
workspaces:
  acme: {members: {user:ann: member, user:bob: member, user:cat: boss}}
  bank: {members: {user:ann: member}}
resources:
  folder/ann: {workspace: acme, owners: [user:ann]}
  folder/bob: {workspace: acme, owners: [user:bob]}
  folder/vault: {workspace: bank, owners: [user:ann]}
  document/1: {workspace: acme, owners: [user:ann], grants: {user:bob: {allow: [write]}}}
  document/3: {workspace: acme, owners: [user:cat]}
  document/4: {workspace: acme, parent: document/3}
  document/2: {workspace: acme, owners: [user:ann]}
