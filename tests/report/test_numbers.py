"""A standard error has two digits, and its estimate ends at the same place."""

import pytest

from wmsv_cli.cli.report import text


@pytest.mark.parametrize(
    ("value", "error", "shown"),
    [
        (104.567, 1.62, ("104.6", "1.6")),
        (6.81734, 0.0234, ("6.817", "0.023")),
        (6.81734, 0.0996, ("6.82", "0.10")),
        (-53910.4, 362.0, ("-53910", "362")),
        (0.11318, 1.6e-4, ("0.11318", "0.00016")),
        (2.5, 0.0, ("2.5", "0")),
        (2.5, None, ("2.5", "")),
    ],
)
def test_digits_match(value, error, shown):
    assert (text.estimate(value, error, 6), text.error(error)) == shown
