"""The optical bench that all emulators share.

    laser -> gate -> attenuator -> pick-off -> fixed filters -> shutter -> eye's place
                                       \\-> power meter

It keeps a short history of its state, so that the light in any recent stretch of time can be integrated exactly.
"""

import math
import threading
from collections import deque
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np

from qdt_lab.hardware.clock import Clock
from qdt_lab.hardware.settings import RigSettings
from qdt_lab.physics.photons import photon_energy_j

Occupant = Literal["eye", "meter", "detector"]
PICKOFF_SHARE = 1e-3  # of the laser's output, after losses on the way
METER_REFERENCE_W = 1e-4  # where a meter's non-linearity vanishes


@dataclass(frozen=True)
class Truth:
    """What calibration has to find, or to cover with its error budget. Drawn about the rig file's nominal values."""

    pickoff_share: float
    extinction_deg: float
    extinction_ratio: float
    wheel: tuple[float, ...]
    filters: tuple[float, ...]
    stack_excess: float
    unfiltered_ratio: float
    flash_offset_s: float
    shutter_offset_s: float
    meter_scale: float
    meter_nonlinearity: float
    efficiency: float
    dead_time_s: float
    afterpulsing: float

    @classmethod
    def draw(cls, rig: RigSettings) -> "Truth":
        rng = np.random.default_rng(rig.simulation.seed)
        normal, counter = rng.normal, rig.counter
        return cls(
            pickoff_share=PICKOFF_SHARE * normal(1, 0.03),
            extinction_deg=rng.uniform(0, 90),
            extinction_ratio=rng.uniform(2e-4, 1e-3),
            wheel=tuple(10 ** (-0.3 * slot * normal(1, 0.02)) for slot in range(6)),
            filters=tuple(10 ** -(f.optical_density + normal(0, 0.02)) for f in rig.optics.filters),
            stack_excess=normal(1, rig.optics.stack_rel_sd),
            unfiltered_ratio=rig.optics.unfiltered_ratio * normal(1, 0.04),
            flash_offset_s=-rng.uniform(0, 3e-5),
            shutter_offset_s=rng.uniform(-1e-3, 1e-3),
            meter_scale=normal(1, rig.meter.scale_rel_sd),
            meter_nonlinearity=normal(0, rig.meter.nonlinearity_per_decade),
            efficiency=counter.efficiency * normal(1, counter.efficiency_rel_sd) if counter else 0.0,
            dead_time_s=max(0.0, normal(counter.dead_time_s, counter.dead_time_sd_s)) if counter else 0.0,
            afterpulsing=max(0.0, normal(counter.afterpulsing, counter.afterpulsing_sd)) if counter else 0.0,
        )


class Pulses(NamedTuple):
    start_s: float = 0.0
    width_s: float = 0.0
    period_s: float = 1.0
    number: float = 0

    def high_before(self, at_s: float) -> float:
        cycles, rest = divmod(max(0.0, at_s - self.start_s), self.period_s)
        return self.number * self.width_s if cycles >= self.number else cycles * self.width_s + min(rest, self.width_s)

    def edges_before(self, at_s: float) -> int:
        return int(min(self.number, max(0, math.ceil((at_s - self.start_s) / self.period_s))))


class State(NamedTuple):
    since_s: float = 0.0
    laser_w: float = 0.0
    emits_from_s: float = math.inf
    gated: bool = False
    pulses: Pulses = Pulses()
    attenuation: float = 1.0
    shutter_s: tuple[float, float] = (0.0, 0.0)  # when it opens and closes
    path: float = 0.0  # transmission from the pick-off to the eye's place
    occupant: Occupant = "eye"


class Bench:
    def __init__(self, rig: RigSettings, clock: Clock, noise_seed: int | list[int] | None = None) -> None:
        self.rig, self.clock, self.truth = rig, clock, Truth.draw(rig)
        self.rng = np.random.default_rng(noise_seed)
        self.lock = threading.RLock()
        self.sounds: deque[tuple[float, str]] = deque(maxlen=200)  # what a subject could hear, and when
        self._drift_phase = self.rng.uniform(0, 2 * math.pi)
        self._history = deque([State()], maxlen=200)
        self._peak_w = 0.0
        self.arrange(None, "eye")

    @property
    def state(self) -> State:
        return self._history[-1]

    def change(self, **changes: Any) -> None:
        with self.lock:
            self._peak_w = self.peak_eye_w()
            self._history.append(self.state._replace(**{"since_s": self.clock.now(), **changes}))

    def sound(self, what: str, at_s: float | None = None) -> None:
        self.sounds.append((self.clock.now() if at_s is None else at_s, what))

    def arrange(self, filters: list[int] | None, occupant: Occupant) -> None:
        """What a person does by hand: choose the filters in the beam (None for all), and what is at the eye's place."""
        truth = self.truth
        chosen = truth.filters if filters is None else [truth.filters[i] for i in filters]
        excess = truth.stack_excess if filters is None else 1.0
        self.change(path=truth.unfiltered_ratio * math.prod(chosen) * excess, occupant=occupant)

    def shutter_is_open(self) -> bool:
        opens_s, closes_s = self.state.shutter_s
        return opens_s <= self.clock.now() < closes_s

    def light_is_on(self) -> bool:
        return self.shutter_is_open() or self.state.emits_from_s < math.inf

    def peak_eye_w(self) -> float:
        """The most power that an eye has been exposed to."""
        state = self.state
        start, end = self._lit(state, state.since_s, self.clock.now(), past_shutter=True)
        if end <= start or state.occupant != "eye":
            return self._peak_w
        share = 1.0 if self._high_s(state, start, end) > 0 else self.rig.simulation.gate_leakage
        return max(self._peak_w, self._pickoff_w(state, start) * state.path * share)

    def energy_j(self, start_s: float, end_s: float, past_shutter: bool) -> float:
        """The light between two times, at the pick-off or at the eye's place, with one draw of the laser's noise."""
        total = 0.0
        with self.lock:
            for state, first, last in self._states(start_s, end_s):
                first, last = self._lit(state, first, last, past_shutter)
                if last > first:
                    high_s = self._high_s(state, first, last)
                    open_s = high_s + self.rig.simulation.gate_leakage * (last - first - high_s)
                    total += self._pickoff_w(state, first) * open_s * (state.path if past_shutter else 1.0)
            return total * max(0.0, self.rng.normal(1, self.rig.simulation.laser_noise))

    def mean_photons(self, start_s: float, end_s: float) -> float:
        """Photons expected at the eye's place, from the laser and from stray light that passes the shutter."""
        with self.lock:
            stray = 0.0
            for state, first, last in self._states(start_s, end_s):
                open_s = min(last, state.shutter_s[1]) - max(first, state.shutter_s[0])
                stray += max(0.0, open_s) * self.rig.simulation.stray_photons_per_s
            return stray + self.energy_j(start_s, end_s, True) / photon_energy_j(self.rig.wavelength_nm)

    def gate_pulses(self, start_s: float, end_s: float) -> int:
        states = self._states(start_s, end_s)
        return sum(state.pulses.edges_before(last) - state.pulses.edges_before(first) for state, first, last in states)

    def _states(self, start_s: float, end_s: float) -> list[tuple[State, float, float]]:
        found = []
        for state in reversed(self._history):
            if state.since_s < end_s:
                found.append((state, max(state.since_s, start_s), end_s))
                end_s = state.since_s
            if state.since_s <= start_s:
                break
        return found

    def _pickoff_w(self, state: State, at_s: float) -> float:
        model = self.rig.simulation
        drift = 1 + model.laser_drift * math.sin(self._drift_phase + 2 * math.pi * at_s / model.laser_drift_period_s)
        return state.laser_w * model.laser_gain * drift * state.attenuation * self.truth.pickoff_share

    @staticmethod
    def _lit(state: State, start_s: float, end_s: float, past_shutter: bool) -> tuple[float, float]:
        start_s = max(start_s, state.emits_from_s)
        return (max(start_s, state.shutter_s[0]), min(end_s, state.shutter_s[1])) if past_shutter else (start_s, end_s)

    @staticmethod
    def _high_s(state: State, start_s: float, end_s: float) -> float:
        return state.pulses.high_before(end_s) - state.pulses.high_before(start_s) if state.gated else end_s - start_s
