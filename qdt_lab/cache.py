"""The user's cache, for locks, compiled models and the journals of unfinished sweeps."""

from pathlib import Path


def cache_dir(name: str) -> Path:
    import platformdirs

    return platformdirs.user_cache_path("qdt-lab", appauthor=False) / name
