version: 1

listen:
  proxy: 127.0.0.1:8080
  api: 127.0.0.1:8181
upstream: http://127.0.0.1:3000

issuers:
  # For ../quickstart/login.py. With a real provider, name its URL and drop `secret`.
  - {issuer: quickstart, audience: notes, secret: "${TOKEN_SECRET}"}

store: sqlite:doorward.db
default_workspace: main
server: {drain_delay: 0s}

resources:
  folder:
    actions: {create: [], read: [], write: [read], share: [read], delete: [read], admin: [write, share, delete]}
    visibility: private
    owner: [admin]
  document:
    actions:
      create: []
      read: []
      write: [read]
      share: [read]
      delete: [read]
      see_price: []
      set_price: [see_price]
      admin: [write, share, delete, set_price]
    visibility: private
    owner: [admin]
    fields:
      price: {read: see_price, write: set_price}

roles:
  writer: {allow: [folder:create, document:create]}

routes:
  - match: POST /documents
    resource: document
    action: create
    # With the ?, a body may leave the key out.
    also: [{resource: "folder/{body.folderId?}", action: write}]
    registers: {resource: "document/{response.id}", parent: "folder/{body.folderId?}"}
  - match: GET /documents
    access: member
    filter: {resource: "document/{item.id}", action: read}
    query: [title, _sort, _order, _page, _limit]
  - match: GET /documents/{id}
    resource: document/{id}
    action: read
  - match: PATCH /documents/{id}
    resource: document/{id}
    action: write
    also: [{resource: "folder/{body.folderId?}", action: write}]
    moves_to: "folder/{body.folderId?}"
  - match: DELETE /documents/{id}
    resource: document/{id}
    action: delete
    unregisters: true

  - match: POST /folders
    resource: folder
    action: create
    registers: {resource: "folder/{response.id}"}
  - match: GET /folders
    access: member
    filter: {resource: "folder/{item.id}", action: read}
  - match: /folders/{id}
    resource: folder/{id}
    action: {GET: read, PATCH: write}
  # json-server deletes a folder's documents with it.
  - match: DELETE /folders/{id}
    resource: folder/{id}
    action: delete
    unregisters: {below: true}
  - match: POST /folders/{id}/documents
    resource: document
    action: create
    also: [{resource: "folder/{id}", action: write}]
    registers: {resource: "document/{response.id}", parent: "folder/{id}"}
  - match: GET /folders/{id}/documents
    resource: folder/{id}
    action: read
    filter: {resource: "document/{item.id}", action: read}
