"""The one mention of `split` during a long exact run."""

import logging
import time

from wmsv_cli.config.request.config import Config
from wmsv_cli.config.request.results import Progress

_LONG_SECONDS = 10.0
_MANY_DATES = 24
"""With fewer, the steps that `split` must add between the dates cost about what it saves."""

_log = logging.getLogger(__name__)


def with_hint(progress: Progress, config: Config) -> Progress:
    """`progress`, watched for a pace at which an exact run on many dates would take long."""
    settings = config.simulation
    if not settings.traits.slow_on_many_dates:
        return progress
    first: tuple[float, int] | None = None
    mentioned = False

    def watched(task: str, done: int, total: int) -> None:
        nonlocal first, mentioned
        if task == settings.method and not mentioned:
            if first is None or done <= first[1]:
                first = time.perf_counter(), done
            elif (time.perf_counter() - first[0]) / (done - first[1]) * total > _LONG_SECONDS:
                mentioned = True
                if len(config.observation_times()) >= _MANY_DATES:
                    _log.warning(
                        "exact is slow on this many dates; --method split is many times faster, "
                        "and reports its own bias"
                    )
        progress(task, done, total)

    return watched
