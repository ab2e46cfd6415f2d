"""Brings a stored calibration back. The store keeps it as text, and knows nothing of hardware."""

from qdt_lab.hardware.calibration.record import Calibration
from qdt_lab.store import queries
from qdt_lab.store.database import Database


def load_calibration(database: Database, rig_name: str) -> tuple[int, Calibration]:
    """The one that `queries.newest_calibration` finds, with its number."""
    number, record = queries.newest_calibration(database, rig_name)
    return number, Calibration.model_validate_json(record)
