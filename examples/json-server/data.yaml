# What the store starts with. Doorward adds each folder and document that the app creates.
version: 1
workspaces:
  main:
    members: {user:alice: writer, user:bob: writer}
