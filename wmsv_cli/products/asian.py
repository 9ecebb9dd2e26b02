"""Options on an average of prices."""

from typing import Annotated, Literal

import numpy as np

from wmsv_cli.arrays import Floats
from wmsv_cli.model.market import Market
from wmsv_cli.model.values import Keyword
from wmsv_cli.products.base import Claim, Option, StruckOption
from wmsv_cli.products.dates import Dates, describe, times_of
from wmsv_cli.products.european import european_twin
from wmsv_cli.products.paths import Paths
from wmsv_cli.transforms.scenario import PowerProduct


class Asian(StruckOption):
    """A call or a put on the average of the prices on `dates`, which leave out time 0."""

    type: Annotated[Literal["asian"], Keyword] = "asian"
    dates: Dates
    average: Annotated[Literal["arithmetic", "geometric"], Keyword] = "arithmetic"

    def schedule(self, market: Market) -> tuple[float, ...]:
        return times_of(self.dates, self.maturity)

    def underlying(self, paths: Paths) -> Floats:
        if self.average == "geometric":
            return np.asarray(np.exp(paths.log_price.mean(axis=1)))
        return np.asarray(paths.price.mean(axis=1))

    def legs(self) -> tuple[PowerProduct, ...]:
        times = times_of(self.dates, self.maturity)
        if self.average == "geometric":
            return (PowerProduct(times, (1 / len(times),) * len(times)),)
        return tuple(map(PowerProduct.price_at, times))

    def claim(self) -> Claim | None:
        return (
            Claim(self.legs()[0], self.sign, self.strike) if self.average == "geometric" else None
        )

    def control_options(self) -> tuple[Option, ...]:
        last = european_twin(self).replace(maturity=times_of(self.dates, self.maturity)[-1])
        return (last,) if self.average == "geometric" else (last, self.replace(average="geometric"))

    def terms(self) -> str:
        return f"{self.average} {super().terms()} {describe(self.dates)}"
