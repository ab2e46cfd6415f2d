"""A model observer in the chair. It receives photons from the bench model, and nothing else."""

import numpy as np

from qdt_lab.hardware.emulators.bench import Bench
from qdt_lab.physics.observers import Observer
from qdt_lab.protocols.settings import ProtocolSettings
from qdt_lab.protocols.subject import Answer, Control, Received, Signal

PACE_S = 0.4


class SimulatedSubject:
    def __init__(
        self, observer: Observer, bench: Bench, protocol: ProtocolSettings, control: Control, seed: list[int]
    ) -> None:
        self.observer, self.bench, self.protocol, self.control = observer, bench, protocol, control
        self.rng = np.random.default_rng(seed)
        self.equipment = {"subject": "simulated"}
        self.received: Received | None = None
        self._saw = False

    def introduce(self, again: bool) -> None:
        """A model needs no instructions."""

    def rest(self, duration_s: float) -> None:
        """A model has no eyes to rest, so it takes its time on a virtual clock only."""
        self.bench.clock.sleep(duration_s * self.bench.clock.virtual)

    def await_start(self, deadline_s: float) -> bool:
        self.received = None
        self.rest(PACE_S)
        return not self.control.stop and self.bench.clock.now() < deadline_s

    def await_repair(self, deadline_s: float) -> bool:
        return False

    def play_intervals(self, lead_s: float) -> float:
        now = self.bench.clock.now()
        for k in range(self.protocol.intervals):
            self.bench.sound("tone", now + lead_s + k * self.protocol.timing.interval_spacing_s)
        return now

    def sound_was_clean(self) -> bool:
        return True

    def choose(self, flashes_s: list[float], opens_s: float) -> Answer:
        # Each interval reaches halfway to the next, so that between them they take in all the light of the trial.
        half_s = self.protocol.timing.interval_spacing_s / 2
        means = [self.bench.mean_photons(at_s - half_s, at_s + half_s) for at_s in flashes_s]
        photons = self.rng.poisson(means)
        seen = self.rng.random(len(means)) < self.observer.detection(photons)
        self.received = Received(sum(means), int(photons.sum()))
        self._saw = int(seen.sum()) == 1
        if len(means) == 1:
            response = int(seen[0])
        else:
            response = int(seen.argmax()) + 1 if self._saw else int(self.rng.integers(1, 3))
        response_time_s = min(0.3 + float(self.rng.exponential(0.3)), self.protocol.timing.response_timeout_s)
        self.rest(opens_s + response_time_s - self.bench.clock.now())
        return Answer("complete", response, response_time_s)

    def rate(self) -> int | None:
        self.rest(PACE_S)
        return 1 + int(self.rng.binomial(2, 0.7 if self._saw else 0.2))

    def signal(self, signal: Signal) -> None:
        self.rest(PACE_S / 2)
