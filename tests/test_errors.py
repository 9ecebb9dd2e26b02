"""Exceptions cross process boundaries, as in a user's own pool."""

import copy
import importlib
import pickle
import pkgutil

import pytest

import wmsv_cli as wmsv
from wmsv_cli.model.record import InvalidRecord, Problem

ARGUMENTS = {
    wmsv.Interrupted: (wmsv.Result("call", "exact", price=1.5, partial=True),),
    InvalidRecord: [Problem(("model", "rho"), "is missing")],
}


def descendants(kind):
    for child in kind.__subclasses__():
        yield child
        yield from descendants(child)


@pytest.mark.parametrize("duplicate", [copy.copy, lambda error: pickle.loads(pickle.dumps(error))])
def test_every_exception_survives_pickling(duplicate):
    for module in pkgutil.walk_packages(wmsv.__path__, "wmsv_cli."):
        if not module.name.endswith("__main__"):
            importlib.import_module(module.name)
    ours = {kind for kind in descendants(BaseException) if kind.__module__.startswith("wmsv_cli")}
    assert ours > {*ARGUMENTS, wmsv.UnsupportedError}
    for kind in ours:
        error = kind(ARGUMENTS.get(kind, "a message"))
        again = duplicate(error)
        assert (type(again), str(again), vars(again)) == (kind, str(error), vars(error))
