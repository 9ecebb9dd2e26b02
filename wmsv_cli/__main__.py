"""`python -m wmsv_cli`."""

from wmsv_cli.cli import main

main()
