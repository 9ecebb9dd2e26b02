"""The subcommands of `wmsv`."""

from wmsv_cli.cli import fitting, inspecting, pricing, quoting, risk, solving, starting, warming

COMMANDS = [
    pricing.price,
    risk.risk,
    solving.solve,
    pricing.compare,
    pricing.sample,
    inspecting.check,
    inspecting.reproduce,
    quoting.quotes,
    fitting.smile,
    fitting.calibrate,
    starting.init,
    warming.warm_up,
    starting.schema,
    starting.completion,
]
