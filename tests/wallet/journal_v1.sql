-- A journal as version 1 wrote it. Every later version must open it, so it never changes.
PRAGMA application_id = 1668770162;
PRAGMA user_version = 1;
BEGIN TRANSACTION;
CREATE TABLE changes (
            number INTEGER PRIMARY KEY,
            id TEXT NOT NULL UNIQUE,
            uid BLOB NOT NULL,
            block INTEGER NOT NULL,
            backup INTEGER NOT NULL,
            kind TEXT NOT NULL,
            amount INTEGER NOT NULL,
            before INTEGER,
            outcome TEXT NOT NULL,
            settled TEXT,
            flagged INTEGER NOT NULL,
            reason TEXT NOT NULL,
            terminal TEXT NOT NULL,
            time INTEGER NOT NULL,  -- milliseconds since 1970, UTC
            revision INTEGER NOT NULL UNIQUE
        );
INSERT INTO "changes" VALUES(1,'opening',X'420BC208',4,5,'init',100,NULL,'applied','at_once',0,'','m104:sim',1797743107026,2);
INSERT INTO "changes" VALUES(2,'fare',X'420BC208',4,5,'debit',30,100,'in_doubt',NULL,0,'cannot read blocks 4-5: card 420BC208 is no longer on the reader','m104:sim',1797743107028,4);
CREATE TABLE cursors (name TEXT PRIMARY KEY, revision INTEGER NOT NULL);
CREATE TABLE identity (id TEXT NOT NULL);
INSERT INTO "identity" VALUES('ed1ae2c07e1144c8859407384f373c84');
CREATE INDEX changes_by_card ON changes (uid);
CREATE INDEX open_doubts ON changes (uid) WHERE outcome = 'in_doubt';
COMMIT;
