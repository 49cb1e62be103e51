BEGIN TRANSACTION;
CREATE TABLE environments (id INTEGER PRIMARY KEY, facts TEXT UNIQUE NOT NULL);
INSERT INTO "environments" VALUES(1,'{"jaxffs": "0.1.0", "jax": "0.10.2", "numpy": "2.4.6", "scipy": "1.17.1", "python": "3.11.7", "system": "Linux x86_64", "processor": "Intel(R) Xeon(R) Processor @ 2.00GHz", "cores": 2, "devices": ["cpu"], "kernels": "avx512"}');
CREATE TABLE instances (name TEXT PRIMARY KEY, jobs INTEGER, stages INTEGER, shop TEXT NOT NULL);
INSERT INTO "instances" VALUES('shop',4,3,'{"format": 1, "name": "shop", "no_wait": false, "stages": [{"name": "1", "machines": 2}, {"name": "2", "machines": 3}, {"name": "3", "machines": 4}], "jobs": [{"name": "1", "times": [7, 4, 2]}, {"name": "2", "times": [2, 7, 3]}, {"name": "3", "times": [5, 3, 1]}, {"name": "4", "times": [4, 5, 2]}]}');
CREATE TABLE methods (name TEXT PRIMARY KEY, settings TEXT NOT NULL);
INSERT INTO "methods" VALUES('pso','{"parameters": {}, "particles": null, "restarts": 1}');
CREATE TABLE runs (
    instance TEXT, method TEXT, seed INTEGER, value NUMERIC, seconds REAL, makespan NUMERIC, lower_bound NUMERIC,
    status TEXT, iterations INTEGER, parameters TEXT, trace TEXT, schedule BLOB, environment INTEGER,
    PRIMARY KEY (instance, method, seed)
);
INSERT INTO "runs" VALUES('shop','pso',0,15,2.2778,15,14,'feasible',5,'{"particles":50,"restarts":1,"w":0.9,"c1":2.0,"c2":2.0,"max_speed":4.0,"gap_step":0.5,"gap_every":50,"max_gap":5.0}','[[0,0.0,15]]',X'78018D8E510E80200C430503860872FFDBDA87EB077F2E69E8B657B272EC95D45A59DE3AE52D1230ECA83FFE12772FFACB35F91AB3472F7FB9373B620EDB25F2B053320B4391F7DD6B103D9EBBBD837B0164D800FB',1);
INSERT INTO "runs" VALUES('shop','pso',1,15,2.2805,15,14,'feasible',5,'{"particles":50,"restarts":1,"w":0.9,"c1":2.0,"c2":2.0,"max_speed":4.0,"gap_step":0.5,"gap_every":50,"max_gap":5.0}','[[0,0.0,15]]',X'7801858FCB0A80300C047D1EA48AFFFFB7CE1C06F4E4C2D24D322DE93E7D3553E6859C5772F6868C33F597E50E7C09A3EA8D6CFFB489AA636F7AB132B1BE133BC84ACEFDDE722FE5AC3F793E625000EE',1);
CREATE TABLE settings (name TEXT PRIMARY KEY, value TEXT NOT NULL);
INSERT INTO "settings" VALUES('objective','"makespan"');
INSERT INTO "settings" VALUES('time_limit','null');
INSERT INTO "settings" VALUES('iterations','5');
COMMIT;
PRAGMA user_version = 1;
