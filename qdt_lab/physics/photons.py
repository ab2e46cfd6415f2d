"""Photon energy and the photon-number distribution of laser light."""

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray

PLANCK_J_S = 6.62607015e-34
LIGHT_SPEED_M_PER_S = 299_792_458.0


def photon_energy_j(wavelength_nm: float) -> float:
    return PLANCK_J_S * LIGHT_SPEED_M_PER_S / (wavelength_nm * 1e-9)


def mean_photons(power_w: float, duration_s: float, wavelength_nm: float) -> float:
    return power_w * duration_s / photon_energy_j(wavelength_nm)


def poisson_rho(mean: ArrayLike, n_max: int) -> NDArray[np.float64]:
    """rho_n for n = 0..n_max, with shape (*mean.shape, n_max + 1). The tail above n_max is left out."""
    means = np.asarray(mean, dtype=np.float64)[..., None]
    n = np.arange(n_max + 1)
    log_factorial = np.array([math.lgamma(k + 1) for k in range(n_max + 1)])
    rho = np.exp(n * np.log(np.where(means > 0, means, 1.0)) - means - log_factorial)
    return np.asarray(np.where(means > 0, rho, n == 0))
