"""The subcommands of `wmsv`."""

from wmsv_cli.cli import fitting, inspecting, pricing, quoting, starting

COMMANDS = [
    pricing.price,
    pricing.compare,
    pricing.sample,
    inspecting.check,
    inspecting.reproduce,
    quoting.quotes,
    fitting.smile,
    fitting.calibrate,
    starting.init,
    starting.schema,
    starting.completion,
]
