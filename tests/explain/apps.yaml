resources:
  folder:
    actions: {read: [], write: [read]}
    owner: [write]
  document:
    actions: {create: [], read: [], write: [read], delete: [read], see_price: [], admin: [write, delete, see_price]}
    visibility: private
    owner: [admin]
    fields: {price: {read: see_price}}
roles:
  member: {allow: [document:create]}
  boss: {extends: member}
default_workspace: acme
routes:
  - match: POST /docs
    resource: document
    action: create
    also: [{resource: "folder/{body.folder?}", action: write}]
    registers: {resource: "document/{response.id}", parent: "folder/{body.folder?}", visibility: private}
  - match: GET /docs
    access: member
    filter: {items: data, resource: "document/{item.id}", action: read, keep: [next]}
    query: [page]
  - match: /docs/{id}
    resource: document/{id}
    action: {GET: read, PATCH: write}
  - {match: "DELETE /docs/{id}", resource: "document/{id}", action: delete, unregisters: true}
  - match: POST /docs/{id}/move
    resource: document/{id}
    action: admin
    also: [{resource: "folder/{body.to}", action: write}]
    moves_to: "folder/{body.to}"
  - match: POST /folders/{id}/print
    resource: folder/{id}
    action: read
    also: [{resource: "document/{body.cover}", action: read}]
  - match: POST /compare
    access: authenticated
    also: [{resource: "folder/{body.a}", action: read}, {resource: "folder/{body.b}", action: read}]
  - match: /mcp
    access: member
    mcp:
      tools:
        search: {access: member}
        read_document: {resource: "document/{arguments.id}", action: read}
        purge: {role: boss}
      allow: [prompts/list]
