-- What format 2 adds. In every table but `series` and `alarms`, `sensor` is now an instrument's
-- key: the id that it first had, which a rename leaves alone.

-- Append-only. The last row of each key is the instrument as it stands.
CREATE TABLE instruments (
    id INTEGER PRIMARY KEY,
    sensor TEXT NOT NULL,
    body TEXT NOT NULL
);
CREATE INDEX instruments_by_sensor ON instruments (sensor, id);
-- Append-only. Each config as it was written: a JSON object of dotted keys and their texts.
CREATE TABLE configs (
    id INTEGER PRIMARY KEY,
    time REAL NOT NULL,
    keys TEXT NOT NULL
);
-- "backup" in a copy that has not been started from yet.
CREATE TABLE marks (
    name TEXT PRIMARY KEY
);
-- The daily observations of each link, whose instruments' keys are a JSON list, in pages of 32 days.
-- `body` has a little-endian 32-bit basis for each day, and then the rows of `schema.observations`.
CREATE TABLE observations (
    link TEXT NOT NULL,
    page INTEGER NOT NULL,
    body BLOB NOT NULL,
    PRIMARY KEY (link, page)
);
-- How often the samples of each day of UTC have changed.
CREATE TABLE revisions (
    day INTEGER PRIMARY KEY,
    number INTEGER NOT NULL
);
-- How the history behind a `tag` of `series` was found to be compressed.
CREATE TABLE thinnings (
    tag TEXT PRIMARY KEY,
    body TEXT NOT NULL
);
-- What each day alone says of an instrument, as the newest run saw it, in pages of 128 days.
-- `body` has the rows of `days.DAY_VALUE`.
CREATE TABLE days (
    sensor TEXT NOT NULL,
    page INTEGER NOT NULL,
    body BLOB NOT NULL,
    PRIMARY KEY (sensor, page)
);
-- Each number that a command tag has had, and what came of it. `sensor` is its id at the time.
CREATE TABLE commands (
    tag TEXT NOT NULL,
    number INTEGER NOT NULL,
    action TEXT NOT NULL,
    sensor TEXT,
    who TEXT NOT NULL,
    words TEXT NOT NULL,
    refusal TEXT,
    PRIMARY KEY (tag, number)
);
CREATE INDEX results_by_time ON results (sensor, data_end);
