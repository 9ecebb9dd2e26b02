"""The exceptions that the package raises on purpose."""


class WmsvError(Exception):
    """A failure with a message meant for the user. The command line exits with status 1."""


class InputError(WmsvError, ValueError):
    """The input is invalid or past a stated limit. The command line exits with status 2."""


class UnsupportedError(InputError):
    """The input is valid, but the chosen method cannot price it to its tolerance."""
