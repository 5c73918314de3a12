-- A ledger as schema version 1 stores it. Every later release must open it.
PRAGMA application_id = 1364217924;
PRAGMA user_version = 1;
CREATE TABLE clients (
    name TEXT PRIMARY KEY,
    spent_runs INTEGER NOT NULL DEFAULT 0,
    abandoned_runs INTEGER NOT NULL DEFAULT 0,
    ban TEXT,
    suspended_until REAL
);
CREATE TABLE hang_ups (name TEXT NOT NULL, at REAL NOT NULL);
INSERT INTO clients VALUES ('bob', 120, 8, NULL, 1700003600.0), ('eve', 3, 0, 'by the owner', NULL);
INSERT INTO hang_ups VALUES ('bob', 1700000000.0);
