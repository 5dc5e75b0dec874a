PRAGMA user_version = 1;

-- One invocation of a command.
CREATE TABLE runs (
    id      INTEGER PRIMARY KEY,
    time    TEXT NOT NULL DEFAULT (strftime('%Y-%m-%dT%H:%M:%fZ')),
    command TEXT NOT NULL
);

CREATE TABLE versions (
    run     INTEGER NOT NULL,
    time    TEXT NOT NULL DEFAULT (strftime('%Y-%m-%dT%H:%M:%fZ')),
    tool    TEXT NOT NULL,
    version INTEGER NOT NULL,
    hash    TEXT NOT NULL,
    record  TEXT NOT NULL, -- the registry's entry, as JSON
    source  BLOB NOT NULL,
    tests   BLOB,
    traffic BLOB,
    change  TEXT NOT NULL, -- the reason, diagnosis and scores, as JSON
    PRIMARY KEY (tool, version, hash)
);

CREATE TABLE calls (
    run         INTEGER NOT NULL,
    time        TEXT NOT NULL DEFAULT (strftime('%Y-%m-%dT%H:%M:%fZ')),
    tool        TEXT NOT NULL,
    version     INTEGER NOT NULL,
    hash        TEXT NOT NULL,
    family      TEXT,
    task_id     TEXT,
    status      TEXT NOT NULL,
    duration_ms REAL NOT NULL
);

-- The tasks for which one `apply` made calls that all succeeded.
CREATE VIEW applied_tasks AS
SELECT family, task_id, max(last_call) AS last_call FROM (
    SELECT family, task_id, max(rowid) AS last_call FROM calls
    WHERE family IS NOT NULL AND run IN (SELECT id FROM runs WHERE command = 'apply')
    GROUP BY run, family, task_id HAVING min(status = 'ok')
) GROUP BY family, task_id;

-- How many of those have had their calls forgotten.
CREATE TABLE forgotten_tasks (
    family TEXT PRIMARY KEY,
    tasks  INTEGER NOT NULL
);

CREATE TABLE test_results (
    run    INTEGER NOT NULL,
    time   TEXT NOT NULL DEFAULT (strftime('%Y-%m-%dT%H:%M:%fZ')),
    tool   TEXT NOT NULL,
    hash   TEXT NOT NULL,
    image  TEXT NOT NULL,
    status TEXT NOT NULL
);

CREATE TABLE audit (
    run       INTEGER NOT NULL,
    time      TEXT NOT NULL DEFAULT (strftime('%Y-%m-%dT%H:%M:%fZ')),
    tool      TEXT NOT NULL,
    version   INTEGER NOT NULL,
    task_id   TEXT,
    kind      TEXT NOT NULL,
    operation TEXT NOT NULL,
    target    TEXT NOT NULL,
    decision  TEXT NOT NULL,
    reason    TEXT NOT NULL,
    count     INTEGER NOT NULL
);

CREATE TABLE model_calls (
    run           INTEGER NOT NULL,
    time          TEXT NOT NULL DEFAULT (strftime('%Y-%m-%dT%H:%M:%fZ')),
    family        TEXT NOT NULL,
    role          TEXT NOT NULL,
    tool          TEXT,
    key           TEXT NOT NULL, -- the whole call key, as JSON
    model         TEXT NOT NULL,
    reply         TEXT NOT NULL,
    input_tokens  INTEGER NOT NULL,
    output_tokens INTEGER NOT NULL,
    duration_ms   REAL NOT NULL,
    resumable     INTEGER NOT NULL -- 1 until the family's evolution ends
);
CREATE INDEX resumable_model_calls ON model_calls (key) WHERE resumable;

CREATE TABLE moments (
    run    INTEGER NOT NULL,
    time   TEXT NOT NULL DEFAULT (strftime('%Y-%m-%dT%H:%M:%fZ')),
    family TEXT NOT NULL,
    moment TEXT NOT NULL -- a plan, draft, trial or diagnosis, as JSON
);

-- The last result of `evolve compare` for each family.
CREATE TABLE comparisons (
    family          TEXT PRIMARY KEY,
    time            TEXT NOT NULL DEFAULT (strftime('%Y-%m-%dT%H:%M:%fZ')),
    solution_digest TEXT NOT NULL, -- of the flow and the tools that were compared
    result          TEXT NOT NULL -- as the command prints it, in JSON
);

CREATE TABLE memories (
    id      INTEGER PRIMARY KEY AUTOINCREMENT,
    time    TEXT NOT NULL DEFAULT (strftime('%Y-%m-%dT%H:%M:%fZ')),
    family  TEXT NOT NULL,
    profile TEXT NOT NULL,
    lesson  TEXT NOT NULL
);

-- Examples whose gold a model has seen, written before the prompt is sent.
CREATE TABLE exposed_examples (
    key TEXT PRIMARY KEY
);

-- The families into which a model sorted a file's examples.
CREATE TABLE sorted_examples (
    file   TEXT NOT NULL,
    key    TEXT NOT NULL,
    family TEXT NOT NULL,
    PRIMARY KEY (file, key)
);

-- Where `run` has found examples.
CREATE TABLE task_files (
    path   TEXT PRIMARY KEY,
    layout TEXT NOT NULL DEFAULT '{}' -- the flags that it was read with, as JSON
);

CREATE TABLE embeddings (
    key    TEXT PRIMARY KEY,
    vector BLOB NOT NULL -- 32-bit floats, little-endian
);

CREATE TABLE cached_results (
    key    TEXT PRIMARY KEY,
    tool   TEXT NOT NULL,
    time   REAL NOT NULL, -- seconds since 1970
    output TEXT NOT NULL
);
CREATE INDEX cached_results_by_age ON cached_results (tool, time);

-- When each tool with a rate limit was last let through.
CREATE TABLE turns (
    tool TEXT PRIMARY KEY,
    time REAL NOT NULL -- seconds since 1970
);

-- The last conversation of `evolve ask`.
CREATE TABLE conversation (
    id    INTEGER PRIMARY KEY CHECK (id = 1),
    run   INTEGER NOT NULL,
    state TEXT NOT NULL -- JSON
);
