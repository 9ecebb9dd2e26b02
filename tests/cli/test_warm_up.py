"""`wmsv warm-up`."""

import pytest

from wmsv_cli.cli import warming


@pytest.mark.slow
def test_it_fills_an_empty_cache_and_a_later_run_adds_nothing(cli, monkeypatch, tmp_path):
    monkeypatch.setenv("WMSV_CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setattr(
        warming, "_JOBS", [("price", "heston", "--method", "split", "--paths", "64")]
    )
    sizes = []
    for _ in range(2):
        assert cli("warm-up")[::2] == (0, "warmed up 1 of 1\n")
        sizes.append(len(list((tmp_path / "cache").rglob("*"))))
    assert 1 < sizes[0] == sizes[1]


def test_a_job_that_fails_gives_its_reason(cli, monkeypatch):
    monkeypatch.setattr(warming, "_JOBS", [])
    status, _, message = cli("warm-up", "missing.yaml")
    assert status == 1
    assert "missing.yaml: cannot be read" in message
