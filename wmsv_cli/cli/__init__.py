"""The command line. It parses, calls the Python API and prints.

Only click is imported at start-up; each command imports what it needs when it runs.
"""

from wmsv_cli.cli.app import main

__all__ = ["main"]
