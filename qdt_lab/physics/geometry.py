"""The Maxwellian view: a collimated beam, focused on the pupil, that spreads over a patch of retina."""

import math
from dataclasses import dataclass

EYE_DIAMETER_M = 0.024
EYE_REFRACTIVE_INDEX = 1.337
ROD_AREA_M2 = 5e-12


@dataclass(frozen=True)
class MaxwellianView:
    field_angle_deg: float  # the full angle that the flash subtends
    retinal_area_mm2: float
    rods: float


def maxwellian_view(beam_radius_m: float, focal_length_m: float) -> MaxwellianView:
    half_angle = math.atan(beam_radius_m / focal_length_m)
    area_m2 = math.pi * (EYE_DIAMETER_M * half_angle / EYE_REFRACTIVE_INDEX) ** 2
    return MaxwellianView(math.degrees(2 * half_angle), area_m2 * 1e6, area_m2 / ROD_AREA_M2)
