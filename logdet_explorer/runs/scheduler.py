"""Cutting vectors into blocks, and sending each block to a thread or to the user's executor."""

from __future__ import annotations

import threading
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, Protocol, TypeVar

from ..compiled.workers import Workers
from ..krylov.chain import is_compiled
from ..krylov.depth import Checkpoint
from ..matrices.operand import Operand
from .blocks import Quadrature, split
from .remote import Remote
from .vectors import Vectors

Result = TypeVar("Result", covariant=True)
_ENTRIES_FOR_THREADS = 20_000  # below this, passing the GIL around costs more than threads save


class BlockWork(Protocol[Result]):
    """What is done to one block. `blocks.py` has the kinds."""

    @property
    def is_lanewise(self) -> bool: ...

    def __call__(
        self, operand: Operand, vectors: Vectors, indices: range, checkpoint: Checkpoint
    ) -> Result: ...


class Scheduler:
    """The threads and the executor of one run. Close it when the run ends."""

    def __init__(
        self, operand: Operand, threads: int | None, cancel: threading.Event | None, executor: Any
    ) -> None:
        is_tiny = operand.nnz is not None and operand.nnz < _ENTRIES_FOR_THREADS
        self.workers = Workers(1 if is_tiny else threads, cancel)
        self._remote = None if executor is None else Remote(executor, threads, self.workers.checkpoint)

    def map(
        self, work: BlockWork[Result], operand: Operand, vectors: Vectors, indices: range
    ) -> Iterator[Result]:
        """The result of each block, in order."""
        is_serial = operand.kind == "operator"  # the user's code may want the cores for itself
        # Only the compiled kernel gives a lane the same bits in any block. Otherwise, and wherever a block
        # decides as a whole, the blocks must not depend on the number of workers.
        if is_compiled(operand) and vectors.is_lanewise and work.is_lanewise:
            blocks = split(indices, self.workers.count)
        else:
            blocks = split(indices, 1 if is_serial else 2)
        if self._remote is not None:
            return self._remote.map(work, (operand, vectors), [(block,) for block in blocks])
        if isinstance(work, Quadrature):  # threads that would get no block share those that there are
            work = replace(work, threads=max(1, self.workers.count // len(blocks)))
        checkpoint = self.workers.checkpoint
        return self.workers.map(
            lambda block: work(operand, vectors, block, checkpoint), blocks, not is_serial
        )

    def close(self) -> None:
        self.workers.close()
        if self._remote is not None:
            self._remote.close()
