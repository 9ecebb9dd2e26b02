"""Today's run of a book, and its runs in other markets and models."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from wmsv_cli.config.request.config import Config
from wmsv_cli.config.request.results import Progress
from wmsv_cli.pricing.book import Position
from wmsv_cli.pricing.progress import parts_of
from wmsv_cli.pricing.run import Run
from wmsv_cli.valuation.measures.base import PRICE
from wmsv_cli.valuation.measures.other_spots import AtSpot


def _at_spot(position: Position, share: float) -> Position | None:
    """The position as a run with every spot moved would give it, if its own run has that."""
    if not share or not position.readings:
        return position
    reading = position.readings.get(AtSpot(share))
    return position._replace(readings={PRICE: reading}) if reading else None


class Reruns:
    """Other configs' positions, on the same random numbers, paths and steps as today's."""

    def __init__(
        self, config: Config, spots: Sequence[float], client: Any, progress: Progress
    ) -> None:
        run = Run(config, client, progress, lenient=True, spot_shifts=spots)
        self.today, self._sizes, self._client = run.positions(), run.sizes, client
        self._known, self.seconds = [(config, self.today)], self.today[0].result.seconds or 0.0

    def of(self, config: Config, progress: Progress, **how: Any) -> list[Position]:
        """`how` is as for `Run`."""
        if known := next((found for other, found in self._known if other == config), None):
            return known
        plain = config.with_settings(greeks=False, cash_flows=False, upper_bound=False)
        found = Run(plain, self._client, progress, True, self._sizes, **how).positions()
        self._known += [] if how else [(config, found)]
        self.seconds += found[0].result.seconds or 0.0
        return found

    def at_spots(
        self, configs: Mapping[float, Config], is_today: bool, progress: Progress
    ) -> Iterator[list[Position]]:
        """For one model at each shift of spot. Most simulated trades take all from one run."""
        first, *parts = parts_of(progress, [2 * (not is_today), *[1] * len(configs)])
        middle = 0.0 if is_today else min(configs, key=abs)
        shares = [(1 + spot) / (1 + middle) - 1 if middle else spot for spot in configs]
        shared = self.today if is_today else self.of(configs[middle], first, spot_shifts=shares)
        for config, share, part in zip(configs.values(), shares, parts, strict=True):
            found = [_at_spot(position, share) for position in shared]
            left = [index for index, position in enumerate(found) if position is None]
            own = self.of(config, part, only=left) if left else shared
            part("scenarios", 1, 1)
            yield [position or other for position, other in zip(found, own, strict=True)]
