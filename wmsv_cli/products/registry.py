"""The options that a config file can name."""

from wmsv_cli.products.asian import Asian
from wmsv_cli.products.autocallable import Autocallable
from wmsv_cli.products.barrier import Barrier, DoubleBarrier
from wmsv_cli.products.base import Option
from wmsv_cli.products.cliquet import Cliquet
from wmsv_cli.products.early_exercise import American, Bermudan
from wmsv_cli.products.european import Digital, European, ForwardStart
from wmsv_cli.products.forward import Forward, Future
from wmsv_cli.products.lookback import Lookback
from wmsv_cli.products.note import Note
from wmsv_cli.products.pair_swaps import CorrelationSwap, CovarianceSwap
from wmsv_cli.products.stock import Stock, Unpriced
from wmsv_cli.products.variance_swap import VarianceOption, VarianceSwap, VolatilitySwap
from wmsv_cli.products.vix import VixFuture, VixOption

PRODUCTS: dict[str, type[Option]] = {
    "european": European,
    "digital": Digital,
    "forward": Forward,
    "future": Future,
    "forward_start": ForwardStart,
    "asian": Asian,
    "barrier": Barrier,
    "double_barrier": DoubleBarrier,
    "lookback": Lookback,
    "cliquet": Cliquet,
    "note": Note,
    "autocallable": Autocallable,
    "variance_swap": VarianceSwap,
    "volatility_swap": VolatilitySwap,
    "variance_option": VarianceOption,
    "covariance_swap": CovarianceSwap,
    "correlation_swap": CorrelationSwap,
    "vix_future": VixFuture,
    "vix_option": VixOption,
    "bermudan": Bermudan,
    "american": American,
    "stock": Stock,
    "unpriced": Unpriced,
}
