"""Instruments, their emulators, the rig and its calibration."""
