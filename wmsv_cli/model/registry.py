"""The models that a config file can name."""

from wmsv_cli.model.heston import Heston
from wmsv_cli.model.volatility import Model
from wmsv_cli.model.wasc import Wasc
from wmsv_cli.model.wishart import Wishart

MODELS: dict[str, type[Model]] = {"wishart": Wishart, "heston": Heston, "wasc": Wasc}
