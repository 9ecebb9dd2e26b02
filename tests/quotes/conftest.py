import pytest

import wmsv_cli as wmsv


@pytest.fixture
def load(tmp_path):
    """Read text as a quote file."""

    def load(text, market=None, name="q.csv", **choices):
        (tmp_path / name).write_text(text, "utf-8")
        return wmsv.read_quotes(tmp_path / name, market, **choices)

    return load
