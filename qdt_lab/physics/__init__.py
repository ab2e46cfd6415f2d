"""Photon statistics, viewing geometry and model observers: pure functions."""
