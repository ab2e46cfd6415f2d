"""Runs batches here, in local processes or on a Dask cluster, and remembers those that are done."""

import concurrent.futures
import contextlib
import json
import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

from qdt_lab.analysis.planning.runs import Batch, Sums, needs_stan, run_batch
from qdt_lab.errors import QdtError

FEW_RUNS = 2000  # fewer weighted runs than this are done before worker processes would have started


class Workers:
    """A context manager. With a `journal`, each finished batch is added to that file, and is never run again."""

    def __init__(
        self,
        processes: int | None = None,
        scheduler: str | None = None,
        journal: Path | None = None,
        progress: Callable[[int, int], None] = lambda done, total: None,
    ) -> None:
        self.processes, self.scheduler, self.journal, self.progress = (
            processes or os.cpu_count() or 1,
            scheduler,
            journal,
            progress,
        )
        self.reused = 0
        self._done = _read_journal(journal) if journal else {}
        self._earlier = set(self._done)
        self._stack = contextlib.ExitStack()
        self._pool: Any = None

    def __enter__(self) -> "Workers":
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    def run(self, batches: Sequence[Batch]) -> list[Sums]:
        distinct = {batch.key: batch for batch in batches}
        self.reused += len(self._earlier & distinct.keys())
        # In this order, neighbours draw the same prior curves, which a worker then has at hand.
        waiting = sorted(
            (b for key, b in distinct.items() if key not in self._done), key=lambda b: (b.index, b.design.n_max)
        )
        total = sum(batch.runs for batch in distinct.values())
        self.progress(done := total - sum(batch.runs for batch in waiting), total)
        for batch, sums in self._results(waiting):
            self._done[batch.key] = sums
            if self.journal:
                with self.journal.open("a", encoding="utf-8") as file:
                    file.write("\n" + json.dumps([batch.key, sums]))  # a line cut off by a crash spoils no other
            self.progress(done := done + batch.runs, total)
        return [self._done[batch.key] for batch in batches]

    def _results(self, batches: list[Batch]) -> Iterator[tuple[Batch, Sums]]:
        slow = any(needs_stan(batch.design) or batch.kind == "test" for batch in batches)
        if self.scheduler:
            yield from self._on_cluster(batches)
        elif self.processes == 1 or not (slow or self._pool or sum(batch.runs for batch in batches) >= FEW_RUNS):
            yield from ((batch, run_batch(batch)) for batch in batches)
        else:
            if self._pool is None:
                self._pool = concurrent.futures.ProcessPoolExecutor(
                    self.processes, multiprocessing.get_context("spawn"), _start_worker
                )
                self._stack.callback(self._pool.shutdown, cancel_futures=True)
            futures = {self._pool.submit(run_batch, batch): batch for batch in batches}
            try:
                yield from ((futures[future], future.result()) for future in concurrent.futures.as_completed(futures))
            except concurrent.futures.BrokenExecutor as error:
                raise QdtError(
                    "A worker process died, perhaps for lack of memory. Run the same command to go on."
                ) from error

    def _on_cluster(self, batches: list[Batch]) -> Iterator[tuple[Batch, Sums]]:
        try:
            import distributed
        except ImportError as error:
            raise QdtError('--scheduler needs Dask. In the qdt-lab folder, run: pip install ".[dask]"') from error
        dask: Any = distributed
        try:
            self._pool = self._pool or self._stack.enter_context(dask.Client(self.scheduler, timeout=10))
            futures = {
                self._pool.submit(run_batch, batch, key=f"qdt-{batch.key}", retries=1): batch for batch in batches
            }
            for future in dask.as_completed(futures):
                yield futures[future], future.result()
        except QdtError:
            raise
        except Exception as error:  # whatever goes wrong on the cluster arrives here as its own kind
            raise QdtError(
                f"The Dask cluster at {self.scheduler} failed ({error}). Check the address, "
                "and that every worker has this "
                "version of qdt-lab; then run the same command to go on."
            ) from error


def _start_worker() -> None:
    """Ctrl-C is the parent's to handle, and a worker does not outlive it."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def follow_parent() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=follow_parent, daemon=True).start()


def _read_journal(path: Path) -> dict[str, Sums]:
    path.parent.mkdir(parents=True, exist_ok=True)
    done = {}
    for line in path.read_text(encoding="utf-8", errors="replace").splitlines() if path.exists() else ():
        with contextlib.suppress(ValueError, TypeError):
            key, sums = json.loads(line)
            done[key] = sums
    return done
