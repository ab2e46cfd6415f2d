"""Bayesian detector tomography of human vision at the level of single photons."""
