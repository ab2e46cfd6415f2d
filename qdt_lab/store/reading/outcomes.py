"""Which trials were successes: right answers in 2IFC, and yeses in yes/no."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from qdt_lab.errors import QdtError
from qdt_lab.store.reading.table import MAX_TRIALS_IN_ALL, Table


def forced_choice(table: Table, frame: pd.DataFrame) -> None:
    matched = None
    if table.roles.keys() >= {"target", "response"} and "trials" not in table.roles:
        target, response = table.codes("target"), table.codes("response")
        targets, responses = set(pd.unique(target)), set(pd.unique(response))
        labels = sorted(targets | responses, key=lambda label: {"early": "1", "late": "2"}.get(label, label))
        if len(labels) <= 2 and "" not in labels and (len(labels) == 1 or targets & responses or len(target) == 1):
            matched = target == response
            second = labels[-1] if len(labels) == 2 else "2"
            frame["target"] = 1 + (target == second)
            frame["response"] = np.where(matched, frame["target"], 3 - frame["target"])
        elif "correct" in table.roles:
            table.notes.append("Target and response are not coded alike, so interval bias cannot be checked.")
        else:
            raise QdtError(
                f"{table.origin}: target and response hold {labels[:8]}. "
                "Code both with the same two values, such as 1 and 2."
            )
    if "correct" in table.roles:
        frame["successes"] = _successes(table, "correct", frame)
        if matched is not None:
            table.column("correct").require(
                frame["successes"] == matched, "which contradicts target and response", "Correct the row."
            )
    elif matched is not None:
        frame["successes"] = matched.astype(np.int64)
    else:
        raise QdtError(
            f"{table.origin}: no column says which answers were correct. "
            "Name one with --column correct=NAME, or use "
            f"--task yes-no with a column 'seen'. {table.listing()}"
        )


def yes_no(table: Table, frame: pd.DataFrame) -> None:
    single = "trials" not in table.roles
    if "seen" in table.roles:
        frame["successes"] = _successes(table, "seen", frame)
    elif (
        single
        and "response" in table.roles
        and set(table.codes("response")) <= {"0", "1", "yes", "no", "y", "n", "true", "false"}
    ):
        frame["successes"] = np.isin(table.codes("response"), ["1", "yes", "y", "true"]).astype(np.int64)
    elif "correct" in table.roles and (single or frame["mean_photons"].min() > 0):
        correct = _successes(table, "correct", frame)
        frame["successes"] = np.where(frame["mean_photons"] > 0, correct, 1 - correct)
        table.notes.append("A correct answer was taken as yes with a flash, and as no without.")
    else:
        raise QdtError(
            f"{table.origin}: no column says which flashes were seen. "
            f"Name one with --column seen=NAME. {table.listing()}"
        )
    if single:
        frame["response"] = frame["successes"]


def _successes(table: Table, role: str, frame: pd.DataFrame) -> NDArray[np.int64]:
    successes, trials = table.count(role, MAX_TRIALS_IN_ALL), frame["trials"].to_numpy()
    if "trials" not in table.roles:
        table.column(role).require(
            successes <= 1, "but no column gives the trials", "Name it with --column trials=NAME."
        )
        return successes
    table.column(role).require(
        successes <= trials, f"more {role} than trials", "Correct the row, or the columns' names."
    )
    if len(trials) > 5 and successes.max() <= 1 and (np.diff(trials) == 1).mean() > 0.8:
        raise QdtError(
            f"{table.origin}: column '{table.taken['trials']}' numbers the trials, "
            "and does not count them. Rename it 'trial'."
        )
    return successes
