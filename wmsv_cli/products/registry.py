"""The options that a config file can name."""

from wmsv_cli.products.asian import Asian
from wmsv_cli.products.barrier import Barrier
from wmsv_cli.products.base import Option
from wmsv_cli.products.cliquet import Cliquet
from wmsv_cli.products.early_exercise import American, Bermudan
from wmsv_cli.products.european import Digital, European, ForwardStart
from wmsv_cli.products.lookback import Lookback
from wmsv_cli.products.variance_swap import VarianceSwap

PRODUCTS: dict[str, type[Option]] = {
    "european": European,
    "digital": Digital,
    "forward_start": ForwardStart,
    "asian": Asian,
    "barrier": Barrier,
    "lookback": Lookback,
    "cliquet": Cliquet,
    "variance_swap": VarianceSwap,
    "bermudan": Bermudan,
    "american": American,
}
