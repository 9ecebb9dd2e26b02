"""One measure of progress for a run of several parts."""

from collections.abc import Sequence

from wmsv_cli.config.request.results import Progress

_TICKS = 10**6


def parts_of(progress: Progress, sizes: Sequence[float]) -> list[Progress]:
    """For each part, a `Progress` that reports to the whole. No part goes backwards."""
    if len(sizes) == 1:
        return [progress]
    whole, reached = sum(sizes) or 1.0, [0.0] * len(sizes)

    def part(index: int) -> Progress:
        def report(task: str, done: int, total: int) -> None:
            reached[index] = max(reached[index], sizes[index] * min(done / max(total, 1), 1))
            progress(task, round(_TICKS * sum(reached) / whole), _TICKS)

        return report

    return list(map(part, range(len(sizes))))
