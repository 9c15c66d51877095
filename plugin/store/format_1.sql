-- Times are seconds since 1970 UTC. Columns named `body` hold JSON, compressed by zlib if a BLOB.

-- One-minute means in the source's own numbers: sixty little-endian 32-bit floats for each hour.
CREATE TABLE series (
    id INTEGER PRIMARY KEY,
    sensor TEXT NOT NULL,
    tag TEXT NOT NULL,
    timing TEXT NOT NULL,
    UNIQUE (sensor, tag)
);
CREATE TABLE hours (
    series INTEGER NOT NULL REFERENCES series,
    hour INTEGER NOT NULL,
    means BLOB NOT NULL,
    PRIMARY KEY (series, hour)
) WITHOUT ROWID;
-- The minutes that need not be asked of the historian again.
CREATE TABLE spans (
    series INTEGER NOT NULL REFERENCES series,
    first INTEGER NOT NULL,
    stop INTEGER NOT NULL,
    PRIMARY KEY (series, first)
) WITHOUT ROWID;

-- Append-only, as the triggers made with this schema enforce.
CREATE TABLE runs (
    id INTEGER PRIMARY KEY,
    time REAL NOT NULL,
    body BLOB NOT NULL
);
CREATE TABLE results (
    id INTEGER PRIMARY KEY,
    run INTEGER NOT NULL REFERENCES runs,
    sensor TEXT NOT NULL,
    data_end REAL NOT NULL,
    responsivity REAL,
    method TEXT NOT NULL,
    body BLOB NOT NULL
);
CREATE INDEX results_by_sensor ON results (sensor, id);
CREATE TABLE constants (
    id INTEGER PRIMARY KEY,
    sensor TEXT NOT NULL,
    body TEXT NOT NULL
);
CREATE INDEX constants_by_sensor ON constants (sensor, id);
CREATE TABLE actions (
    id INTEGER PRIMARY KEY,
    time REAL NOT NULL,
    who TEXT NOT NULL,
    action TEXT NOT NULL,
    sensor TEXT,
    result INTEGER REFERENCES results,
    old REAL,
    new REAL,
    detail TEXT NOT NULL
);
CREATE INDEX actions_by_result ON actions (result, id);
CREATE INDEX actions_by_kind ON actions (action, id);
CREATE TABLE events (
    sensor TEXT NOT NULL,
    kind TEXT NOT NULL,
    time REAL NOT NULL,
    sensitivity REAL,
    PRIMARY KEY (sensor, kind, time)
);

-- What the plant's own constant tags were seen to hold, and from when until when.
CREATE TABLE holdings (
    id INTEGER PRIMARY KEY,
    sensor TEXT NOT NULL,
    body TEXT NOT NULL
);
CREATE INDEX holdings_by_sensor ON holdings (sensor, id);
CREATE TABLE alarms (
    sensor TEXT NOT NULL,
    type TEXT NOT NULL,
    body TEXT NOT NULL,
    PRIMARY KEY (sensor, type)
);
