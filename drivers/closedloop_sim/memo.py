"""Keeps the results of costly work on stimuli, since a rehearsal plays each hundreds of times."""

from collections.abc import Hashable
from typing import Generic, TypeVar

_Result = TypeVar("_Result")

# 32 MB of samples, which holds 200 sounds of 100 ms.
_MOST_SAMPLES = 4_000_000


class Memo(Generic[_Result]):
    """When it is full it forgets everything, which costs only time."""

    def __init__(self) -> None:
        self._results: dict[Hashable, _Result] = {}
        self._samples = 0

    def get(self, key: Hashable) -> _Result | None:
        return self._results.get(key)

    def keep(self, key: Hashable, result: _Result, samples: int) -> None:
        """`samples` is about how many numbers the key and the result hold."""
        if self._samples + samples > _MOST_SAMPLES:
            self._results, self._samples = {}, 0
        if samples <= _MOST_SAMPLES:
            self._results[key] = result
            self._samples += samples
