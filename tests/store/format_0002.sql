-- A database as revision 0002 wrote it. Never regenerate it: users hold files like this one.
BEGIN TRANSACTION;
CREATE TABLE alembic_version (
    version_num VARCHAR(32) NOT NULL,
    CONSTRAINT alembic_version_pkc PRIMARY KEY (version_num)
);
INSERT INTO "alembic_version" VALUES('0002');
CREATE TABLE changes (
    position BIGINT NOT NULL,
    number VARCHAR(8) NOT NULL,
    removed BOOLEAN NOT NULL,
    PRIMARY KEY (position)
);
INSERT INTO "changes" VALUES(1,'36179900',0);
INSERT INTO "changes" VALUES(2,'36179950',0);
INSERT INTO "changes" VALUES(3,'36120200',0);
INSERT INTO "changes" VALUES(4,'36170200',0);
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
INSERT INTO "positions" VALUES('36170200',1760000000.0,1750000000.0,119.12313,34.232443,12,270,55,8);
CREATE TABLE records (
    id INTEGER NOT NULL,
    time DOUBLE NOT NULL,
    kind VARCHAR(16) NOT NULL,
    source VARCHAR(8),
    target VARCHAR(8),
    detail TEXT NOT NULL,
    PRIMARY KEY (id)
);
INSERT INTO "records" VALUES(1,1750000000.0,'message','36170200','36179900','{"text": "\u4f60\u597d", "result": 200}');
INSERT INTO "records" VALUES(2,1760000000.0,'action',NULL,'36120200','{"action": "kill", "result": 200}');
CREATE TABLE regroups (
    id VARCHAR(16) NOT NULL,
    number VARCHAR(8) NOT NULL,
    time DOUBLE NOT NULL,
    overwrite BOOLEAN NOT NULL,
    changes TEXT NOT NULL,
    results TEXT,
    PRIMARY KEY (id, number)
);
INSERT INTO "regroups" VALUES('a1','36170200',1750000000.0,0,'[["36179950", "\u6297\u6d2a", 1]]',NULL);
INSERT INTO "regroups" VALUES('a1','36120200',1750000000.0,0,'[["36179950", "\u6297\u6d2a", 1]]','{"36179950": 0}');
CREATE TABLE secrets (
    name TEXT NOT NULL,
    sealed_value BLOB NOT NULL,
    PRIMARY KEY (name)
);
INSERT INTO "secrets" VALUES('key-check',X'7258A02E7EBA9D6F4EF85347CE9B8AED4C5093C71A67F93E62734F08A168216FFEEBEE86845C7BB3AF4B26FDD63D446913A00B814D207389F70635A02C962AA1CECC4E499753E3');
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
INSERT INTO "subscribers" VALUES('36120200','radio','',NULL,X'AF81D2C08C682E3D63427FE0062F5FB59BEB46BB4FC55005085235F2FF4F78E4AA29486625A3546580B22026',NULL,'','',1,'killed',NULL,NULL,'36170200','','','',1,'',NULL);
INSERT INTO "subscribers" VALUES('36170200','terminal','',X'4165BC1CF9F2EF4E185F60C65D0110980F857325350AF9B4E6332486E07D7F60EA57',NULL,NULL,'36179900','',1,'stunned',NULL,NULL,'36120200','locate stun','broadcast','dtmf invite srtp',0,'36179950','36179950');
CREATE TABLE talk_groups (
    number VARCHAR(8) NOT NULL,
    name TEXT NOT NULL,
    home VARCHAR(16) NOT NULL, dynamic BOOLEAN DEFAULT 0 NOT NULL,
    PRIMARY KEY (number)
);
INSERT INTO "talk_groups" VALUES('36179900','全省应急','pdt',0);
INSERT INTO "talk_groups" VALUES('36179950','抗洪','pdt',1);
CREATE INDEX ix_records_target ON records (target);
CREATE INDEX ix_records_time ON records (time);
CREATE INDEX ix_records_source ON records (source);
CREATE INDEX ix_positions_received ON positions (received);
CREATE INDEX ix_positions_track ON positions (number, received);
COMMIT;
