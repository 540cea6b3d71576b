-- The resources whose record has a `state`, which this repeats for lists and counts. It is a table of its own, since an
-- index on a new column would read all resources while it locks them.
CREATE TABLE resource_states (
    resource TEXT PRIMARY KEY,
    workspace TEXT NOT NULL,
    status TEXT NOT NULL,
    since BIGINT NOT NULL
) WITHOUT ROWID;
CREATE INDEX resource_states_by_workspace ON resource_states (workspace, resource);
