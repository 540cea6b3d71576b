# All that makes the notes private, shareable and filtered. The app knows nothing of it.
version: 1
resources:
  folder:
    actions: {read: [], write: [read], share: [read], admin: [write, share]}
    visibility: private
    owner: [admin]
  note:
    actions: {read: [], write: [read], share: [read], delete: [read], see_price: [], admin: [write, share, delete, see_price]}
    visibility: private
    owner: [admin]
    fields:
      price: {read: see_price}

routes:
  # Whoever creates a note owns it.
  - match: POST /notes
    workspace: acme
    access: member
    registers: {resource: "note/{response.id}"}
  # A list shows only the notes that the caller may read.
  - match: GET /notes
    workspace: acme
    access: member
    filter: {resource: "note/{item.id}", action: read}
  - match: /notes/{id}
    resource: note/{id}
    action: {GET: read, PATCH: write}
  # A note's shares end with it.
  - match: DELETE /notes/{id}
    resource: note/{id}
    action: delete
    unregisters: true
  # A note in a folder is shared with the folder.
  - match: POST /notes/{id}/move
    resource: note/{id}
    action: admin
    also: [{resource: "folder/{body.folder}", action: write}]
    moves_to: "folder/{body.folder}"

  - match: POST /folders
    workspace: acme
    access: member
    registers: {resource: "folder/{response.id}"}
  - match: GET /folders
    workspace: acme
    access: member
    filter: {resource: "folder/{item.id}", action: read}
