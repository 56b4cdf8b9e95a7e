-- A database as revision 0004 wrote it. Never regenerate it: users hold files like this one.
BEGIN TRANSACTION;
CREATE TABLE alarms (
    id VARCHAR(32) NOT NULL,
    kind VARCHAR(32) NOT NULL,
    node VARCHAR(32) NOT NULL,
    subject TEXT NOT NULL,
    raised DOUBLE NOT NULL,
    cleared DOUBLE,
    acknowledged DOUBLE,
    acknowledged_by TEXT,
    detail TEXT NOT NULL,
    PRIMARY KEY (id)
);
CREATE TABLE alembic_version (
    version_num VARCHAR(32) NOT NULL,
    CONSTRAINT alembic_version_pkc PRIMARY KEY (version_num)
);
INSERT INTO "alembic_version" VALUES('0004');
CREATE TABLE "bursts" (
    id VARCHAR(32) NOT NULL,
    call BIGINT NOT NULL,
    began DOUBLE NOT NULL,
    seconds DOUBLE NOT NULL,
    talker VARCHAR(18) NOT NULL,
    target VARCHAR(18) NOT NULL,
    file TEXT NOT NULL,
    detail TEXT NOT NULL,
    PRIMARY KEY (id)
);
CREATE TABLE "changes" (
    position BIGINT NOT NULL,
    number VARCHAR(18) NOT NULL,
    removed BOOLEAN NOT NULL,
    PRIMARY KEY (position)
);
INSERT INTO "changes" VALUES(1,'36179900',0);
INSERT INTO "changes" VALUES(2,'36170200',0);
INSERT INTO "changes" VALUES(3,'36170200',0);
CREATE TABLE logins (
    token_hash VARCHAR(64) NOT NULL,
    operator TEXT NOT NULL,
    expires DOUBLE NOT NULL,
    PRIMARY KEY (token_hash)
);
CREATE TABLE operators (
    name TEXT NOT NULL,
    role VARCHAR(16) NOT NULL,
    password_hash TEXT NOT NULL,
    dispatcher VARCHAR(8),
    PRIMARY KEY (name),
    UNIQUE (dispatcher)
);
CREATE TABLE positions (
    number VARCHAR(8) NOT NULL,
    received DOUBLE NOT NULL,
    taken DOUBLE NOT NULL,
    longitude DOUBLE NOT NULL,
    latitude DOUBLE NOT NULL,
    speed INTEGER NOT NULL,
    direction INTEGER NOT NULL,
    altitude INTEGER NOT NULL,
    accuracy INTEGER NOT NULL
);
CREATE TABLE "records" (
    id INTEGER NOT NULL,
    time DOUBLE NOT NULL,
    kind VARCHAR(16) NOT NULL,
    source VARCHAR(18),
    target VARCHAR(18),
    detail TEXT NOT NULL,
    PRIMARY KEY (id)
);
INSERT INTO "records" VALUES(1,1750000000.0,'call','36170200','010123456789012345','{"call": 7}');
CREATE TABLE regroups (
    id VARCHAR(16) NOT NULL,
    number VARCHAR(8) NOT NULL,
    time DOUBLE NOT NULL,
    overwrite BOOLEAN NOT NULL,
    changes TEXT NOT NULL,
    results TEXT,
    PRIMARY KEY (id, number)
);
CREATE TABLE secrets (
    name TEXT NOT NULL,
    sealed_value BLOB NOT NULL,
    PRIMARY KEY (name)
);
INSERT INTO "secrets" VALUES('key-check',X'84B1FF93C19DD24AC4A2F10B8CCB52E178E8DFE264B1E23437CDC3F4FDD8D4A563791E3D7122F097B1594B1BF2B7E79C6E71E6201DC7597A935722CCAF12EFD582C6FFB4DEF7E9');
CREATE TABLE "subscribers" (
    number VARCHAR(8) NOT NULL,
    kind VARCHAR(16) NOT NULL,
    name TEXT NOT NULL,
    sealed_password BLOB,
    sealed_key BLOB,
    imsi VARCHAR(15),
    talk_groups TEXT NOT NULL,
    not_standby TEXT NOT NULL,
    priority INTEGER NOT NULL,
    state VARCHAR(16) NOT NULL,
    sequence BIGINT,
    device TEXT,
    twin VARCHAR(8),
    granted TEXT DEFAULT ('') NOT NULL,
    denied TEXT DEFAULT ('') NOT NULL,
    phone TEXT DEFAULT ('') NOT NULL,
    confirmed BOOLEAN DEFAULT 1 NOT NULL,
    dynamic_groups TEXT DEFAULT ('') NOT NULL,
    working_group VARCHAR(18), sites TEXT DEFAULT '' NOT NULL, barred TEXT DEFAULT '' NOT NULL, services TEXT DEFAULT '' NOT NULL,
    PRIMARY KEY (number)
);
INSERT INTO "subscribers" VALUES('36170200','terminal','',X'E77FFF38BFB0C5424FEB2C4EAD54CCDBC46FF64579231B7E3ED716A1B3A411D2CC5C',NULL,NULL,'36179900','',1,'active',NULL,NULL,NULL,'monitor pstn','','',1,'',NULL,'east','incoming otherareas','{"forwards": [["data", "always", "36220200"], ["voice", "always", "36220200"], ["voice", "busy", "010123456789012345"]], "quiet": ["data"], "monitors": ["36179900"], "alarm_to": "361100"}');
CREATE TABLE "talk_groups" (
    number VARCHAR(18) NOT NULL,
    name TEXT NOT NULL,
    home VARCHAR(16) NOT NULL,
    dynamic BOOLEAN DEFAULT 0 NOT NULL, sites TEXT DEFAULT '' NOT NULL,
    PRIMARY KEY (number)
);
INSERT INTO "talk_groups" VALUES('36179900','全省应急','pdt',0,'east 西山');
CREATE INDEX ix_positions_track ON positions (number, received);
CREATE INDEX ix_positions_received ON positions (received);
CREATE INDEX ix_logins_operator ON logins (operator);
CREATE INDEX ix_alarms_raised ON alarms (raised);
CREATE INDEX ix_records_target ON records (target);
CREATE INDEX ix_records_source ON records (source);
CREATE INDEX ix_records_time ON records (time);
CREATE INDEX ix_bursts_call ON bursts (call);
CREATE INDEX ix_bursts_talker ON bursts (talker, began);
CREATE INDEX ix_bursts_began ON bursts (began);
CREATE INDEX ix_bursts_target ON bursts (target, began);
CREATE INDEX ix_bursts_file ON bursts (file);
COMMIT;
