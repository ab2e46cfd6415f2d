"""What the next trial is. Levels are balanced, but whatever a subject is asked about is a fresh coin toss."""

import functools
import zlib
from dataclasses import dataclass

import numpy as np

from qdt_lab.protocols.settings import ProtocolSettings

ROUND_PER_LEVEL = 10  # levels are shuffled within rounds of this many trials a level


@dataclass(frozen=True)
class Plan:
    level: float  # a blank trial is prepared at a level too, so that it sounds like any other
    blank: bool
    target: int  # 2IFC: the interval, 1 or 2. Yes/no: 1 with a flash, 0 without
    practice: bool

    @property
    def lit_interval(self) -> int | None:
        return None if self.blank else self.target - 1


@functools.lru_cache(maxsize=4)
def apportion(total: int, weights: tuple[float, ...]) -> tuple[int, ...]:
    """Whole numbers in proportion to the weights, none of which falls as the total grows (Sainte-Lague)."""
    counts = [max(0, int(total * weight / sum(weights)) - len(weights)) for weight in weights]
    for _ in range(total - sum(counts)):
        counts[max(range(len(weights)), key=lambda i: weights[i] / (2 * counts[i] + 1))] += 1
    return tuple(counts)


class Schedule:
    """Needs only the counts so far, so that a study goes on from any point, and a void trial simply comes again."""

    def __init__(
        self,
        protocol: ProtocolSettings,
        total: int,
        complete: dict[float, int],
        subject: str,
        seed: int,
        earlier_sessions: int,
    ) -> None:
        self.protocol, self.total = protocol, total
        self._complete = {level: complete.get(level, 0) for level in (*protocol.levels, 0.0)}
        # Every run of a study has its own random stream, so a seed that is used again never replays the targets.
        self.key = [seed, zlib.crc32(f"{subject}\n{protocol.name}".encode()), earlier_sessions]
        self._rng = np.random.default_rng(self.key)

    @property
    def done(self) -> int:
        return sum(self._complete.values())

    @property
    def left(self) -> int:
        return max(0, self.total - self.done)

    def draw(self, practice: bool) -> Plan:
        protocol, rng = self.protocol, self._rng
        interval, blank = int(rng.integers(1, 3)), bool(rng.random() < protocol.blank_fraction)
        if practice:
            level, blank = float(rng.choice(protocol.practice.levels)), blank and protocol.task == "yes-no"
        else:
            owed = self._owed()
            level = float(rng.choice(protocol.levels, p=owed / owed.sum()))
        return Plan(level, blank, interval if protocol.task == "2ifc" else int(not blank), practice)

    def count(self, plan: Plan) -> None:
        self._complete[0.0 if plan.blank else plan.level] += 1

    def _owed(self) -> np.ndarray:
        done = np.array([self._complete[level] for level in self.protocol.levels])
        size, lit = ROUND_PER_LEVEL * len(done), int(done.sum())
        horizon = min((lit // size + 1) * size, lit + self.left)
        return np.asarray(np.maximum(np.array(apportion(horizon, tuple(self.protocol.weights))) - done, 0))
