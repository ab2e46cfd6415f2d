"""The first tables."""

from alembic import op

revision = "0001"
down_revision = None

TABLES = {
    "calibrations": """
        id INTEGER NOT NULL PRIMARY KEY, created_at TEXT NOT NULL, rig_name TEXT NOT NULL,
        rig_fingerprint TEXT NOT NULL, simulated BOOLEAN NOT NULL, software_version TEXT NOT NULL,
        rig_file TEXT NOT NULL, record TEXT NOT NULL""",
    "sessions": """
        id INTEGER NOT NULL PRIMARY KEY, subject TEXT NOT NULL, protocol TEXT NOT NULL, design TEXT NOT NULL,
        task TEXT NOT NULL, planned_trials INTEGER NOT NULL, started_at TEXT NOT NULL, simulated BOOLEAN NOT NULL,
        calibration_id INTEGER NOT NULL REFERENCES calibrations (id), scale_rel_sd FLOAT NOT NULL,
        flash_s FLOAT NOT NULL, rig_file TEXT NOT NULL, protocol_file TEXT NOT NULL, instruments TEXT NOT NULL,
        seed INTEGER NOT NULL, software_version TEXT NOT NULL, resumes_id INTEGER REFERENCES sessions (id)""",
    "trials": """
        id INTEGER NOT NULL PRIMARY KEY, session_id INTEGER NOT NULL REFERENCES sessions (id), number INTEGER NOT NULL,
        block INTEGER NOT NULL, practice BOOLEAN NOT NULL, started_at TEXT NOT NULL,
        nominal_mean_photons FLOAT NOT NULL, mean_photons FLOAT NOT NULL, mean_photons_sd FLOAT NOT NULL,
        leak_photons FLOAT NOT NULL, meter_w FLOAT NOT NULL, meter_dark_w FLOAT NOT NULL, target INTEGER NOT NULL,
        UNIQUE (session_id, number)""",
    "outcomes": """
        trial_id INTEGER NOT NULL PRIMARY KEY REFERENCES trials (id), status TEXT NOT NULL, response INTEGER,
        confidence INTEGER, response_time_s FLOAT, tone1_s FLOAT, tone2_s FLOAT, flash_commanded_s FLOAT,
        lateness_s FLOAT, timing_ok BOOLEAN, meter_after_w FLOAT, fault TEXT, ended_at TEXT NOT NULL""",
    "events": """
        id INTEGER NOT NULL PRIMARY KEY, session_id INTEGER NOT NULL REFERENCES sessions (id), at TEXT NOT NULL,
        kind TEXT NOT NULL, detail TEXT NOT NULL""",
    "simulated_sessions": "session_id INTEGER NOT NULL PRIMARY KEY REFERENCES sessions (id), observer TEXT NOT NULL",
    "simulated_trials": """
        trial_id INTEGER NOT NULL PRIMARY KEY REFERENCES trials (id), true_mean_photons FLOAT NOT NULL,
        photons INTEGER NOT NULL""",
}


def upgrade() -> None:
    for name, columns in TABLES.items():
        op.execute(f"CREATE TABLE {name} ({columns})")
        for change in ("update", "delete"):
            op.execute(
                f"CREATE TRIGGER {name}_no_{change} BEFORE {change} ON {name} "
                "BEGIN SELECT RAISE(ABORT, 'qdt-lab rows are never changed or deleted'); END"
            )
    op.create_index("ix_events_session_id", "events", ["session_id"])
