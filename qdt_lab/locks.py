"""Locks between processes. The operating system releases them however the holder ends."""

import contextlib
import hashlib
from collections.abc import Iterator

import filelock

from qdt_lab.cache import cache_dir
from qdt_lab.errors import QdtError


@contextlib.contextmanager
def exclusive(key: str, refusal: str) -> Iterator[None]:
    folder = cache_dir("locks")
    folder.mkdir(parents=True, exist_ok=True)
    lock = filelock.FileLock(folder / hashlib.sha256(key.encode(errors="replace")).hexdigest()[:24], timeout=0)
    try:
        lock.acquire()
    except filelock.Timeout:
        raise QdtError(refusal) from None
    try:
        yield
    finally:
        lock.release()
