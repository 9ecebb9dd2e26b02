"""BLAS's threads, inside our calls and after them."""

from threadpoolctl import threadpool_info, threadpool_limits

import wmsv_cli as wmsv
from tests.cases import NAG_CONFIG


def counts():
    return {each["num_threads"] for each in threadpool_info() if each["user_api"] == "blas"}


def test_a_call_has_one_thread_and_gives_the_users_back():
    seen = []
    wmsv.price(NAG_CONFIG, paths=64)  # which loads every library that it needs
    with threadpool_limits(3, user_api="blas"):
        wmsv.price(NAG_CONFIG, paths=64, progress=lambda *_: seen.append(counts()))
        assert counts() == {3}
    assert seen == [{1}]
