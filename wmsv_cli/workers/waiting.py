"""Waiting for another thread in a way that Ctrl-C can end."""

from concurrent.futures import Future, wait
from typing import TypeVar

Value = TypeVar("Value")

_POLL_SECONDS = 0.1
"""About the shortest delay that a person notices."""


def result_of(future: Future[Value]) -> Value:
    """On Windows a wait on a lock ignores Ctrl-C, so this one wakes at intervals."""
    while not future.done():
        wait([future], _POLL_SECONDS)
    return future.result()
