PRAGMA user_version = 2;

ALTER TABLE versions ADD COLUMN fitted BLOB;

-- What a model answered to a row of a batch.
CREATE TABLE model_answers (
    key      TEXT PRIMARY KEY, -- of the task, the model and the examples that it had
    time     TEXT NOT NULL DEFAULT (strftime('%Y-%m-%dT%H:%M:%fZ')),
    answer   TEXT NOT NULL, -- JSON
    is_alone INTEGER NOT NULL -- 1 if its request held no other row
);

-- The answers that a family has yet to learn from.
CREATE TABLE pending_labels (
    family TEXT NOT NULL,
    key    TEXT NOT NULL,
    label  TEXT NOT NULL, -- JSON
    PRIMARY KEY (family, key)
);

-- Each `apply --escalate` that ran to its end.
CREATE TABLE batches (
    run     INTEGER NOT NULL,
    time    TEXT NOT NULL DEFAULT (strftime('%Y-%m-%dT%H:%M:%fZ')),
    summary TEXT NOT NULL -- JSON
);
