-- A database as revision 0003 wrote it. Never regenerate it: users hold files like this one.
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
INSERT INTO "alarms" VALUES('9f2c41d07be35a68','emergency','site','36179900',1750000000.0,1750000030.0,1750000009.0,'admin','{"detail": {"caller": "36120200"}, "latest": "0c1d2e3f4a5b6c7d", "last_raised": 1750000005.0, "times": 2, "lost": true, "lapsed": false}');
CREATE TABLE alembic_version (
    version_num VARCHAR(32) NOT NULL,
    CONSTRAINT alembic_version_pkc PRIMARY KEY (version_num)
);
INSERT INTO "alembic_version" VALUES('0003');
CREATE TABLE bursts (
    id VARCHAR(32) NOT NULL,
    call BIGINT NOT NULL,
    began DOUBLE NOT NULL,
    seconds DOUBLE NOT NULL,
    talker VARCHAR(8) NOT NULL,
    target VARCHAR(8) NOT NULL,
    file TEXT NOT NULL,
    detail TEXT NOT NULL,
    PRIMARY KEY (id)
);
INSERT INTO "bursts" VALUES('01977420dc00a1b2c3d4',7,1750000000.0,0.18,'36120200','36179900','switch-20250615T150640Z-0a1b2c3d.rec','{"kind": "group", "priority": "emergency", "broadcast": false, "e2ee": false, "name": "\u624b\u53f0", "rtpmap": "CODEC2/8000", "fmtp": "", "ptime": 60, "packets": 3, "chunks": [14, 300]}');
CREATE TABLE changes (
    position BIGINT NOT NULL,
    number VARCHAR(8) NOT NULL,
    removed BOOLEAN NOT NULL,
    PRIMARY KEY (position)
);
INSERT INTO "changes" VALUES(1,'36179900',0);
INSERT INTO "changes" VALUES(2,'361101',0);
INSERT INTO "changes" VALUES(3,'361101',0);
CREATE TABLE logins (
    token_hash VARCHAR(64) NOT NULL,
    operator TEXT NOT NULL,
    expires DOUBLE NOT NULL,
    PRIMARY KEY (token_hash)
);
INSERT INTO "logins" VALUES('3672b0993ded2cdfabb906adc0a42f1830c3ecda4adef62242c77080e5951729','夜班',1760000000.0);
CREATE TABLE operators (
    name TEXT NOT NULL,
    role VARCHAR(16) NOT NULL,
    password_hash TEXT NOT NULL,
    dispatcher VARCHAR(8),
    PRIMARY KEY (name),
    UNIQUE (dispatcher)
);
INSERT INTO "operators" VALUES('admin','admin','first$562396dcd8b632c71b1c6271e1978948',NULL);
INSERT INTO "operators" VALUES('夜班','monitor','scrypt$16384$8$5$4fd2d40b375cdb7ad51511806e4b6a1d$570d749ab86bbb3b2e0a3a39c0ba628e0507d7588b0138cff525149879bd61f4','361101');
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
CREATE TABLE records (
    id INTEGER NOT NULL,
    time DOUBLE NOT NULL,
    kind VARCHAR(16) NOT NULL,
    source VARCHAR(8),
    target VARCHAR(8),
    detail TEXT NOT NULL,
    PRIMARY KEY (id)
);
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
INSERT INTO "secrets" VALUES('key-check',X'EDBBBA6959844063B98A4B16F8E835C13B32E240A8B4868B94B29D7E6A313E570F9CCD0BC156EB9B5905D8A64067474D4D8665BC16C8437179F984D818FC7EB9E323EA38A3DACC');
INSERT INTO "secrets" VALUES('first-passwords',X'0A723A1944913D7B3E5FC2A4993E6CBEA7B4F6EA1E846B9BE9BC7892A0195018F88318BF849BC95AD433158FA989FCDF59885C35B1D6735AEB2F08BFBFE0693CACABA91B208AA5');
CREATE TABLE subscribers (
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
    device TEXT, twin VARCHAR(8), granted TEXT DEFAULT '' NOT NULL, denied TEXT DEFAULT '' NOT NULL, phone TEXT DEFAULT '' NOT NULL, confirmed BOOLEAN DEFAULT 1 NOT NULL, dynamic_groups TEXT DEFAULT '' NOT NULL, working_group VARCHAR(8),
    PRIMARY KEY (number)
);
INSERT INTO "subscribers" VALUES('361101','dispatcher','夜班',X'4D973F50BF66D2D7CE43404AE9885B5BA2A2070BF40678EEE2B79A267278156E1C37',NULL,NULL,'36179900','',1,'active',NULL,NULL,NULL,'','','',1,'',NULL);
CREATE TABLE talk_groups (
    number VARCHAR(8) NOT NULL,
    name TEXT NOT NULL,
    home VARCHAR(16) NOT NULL, dynamic BOOLEAN DEFAULT 0 NOT NULL,
    PRIMARY KEY (number)
);
INSERT INTO "talk_groups" VALUES('36179900','全省应急','pdt',0);
CREATE INDEX ix_records_time ON records (time);
CREATE INDEX ix_records_source ON records (source);
CREATE INDEX ix_records_target ON records (target);
CREATE INDEX ix_positions_track ON positions (number, received);
CREATE INDEX ix_positions_received ON positions (received);
CREATE INDEX ix_logins_operator ON logins (operator);
CREATE INDEX ix_alarms_raised ON alarms (raised);
CREATE INDEX ix_bursts_target ON bursts (target, began);
CREATE INDEX ix_bursts_talker ON bursts (talker, began);
CREATE INDEX ix_bursts_began ON bursts (began);
CREATE INDEX ix_bursts_file ON bursts (file);
CREATE INDEX ix_bursts_call ON bursts (call);
COMMIT;
