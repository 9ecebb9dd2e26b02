"""Kernels still compile when numba's private classes change."""

import sys

import pytest
from numba.core import codegen, compiler

from wmsv_cli.kernels import simd
from wmsv_cli.kernels.simd import jit, lean_compiler, pipeline


@pytest.fixture(autouse=True)
def fresh(tmp_path, monkeypatch, caplog):
    monkeypatch.setenv("WMSV_CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(pipeline._log, "handlers", [caplog.handler])
    monkeypatch.setattr(pipeline._log, "propagate", False)
    jit._cache.cache_clear()
    pipeline._compilers.cache_clear()
    yield
    jit._cache.cache_clear()
    pipeline._compilers.cache_clear()


def cubed(x):
    square = jit.inlined(lambda y: y * y)
    return jit.kernel(lambda y: y * square(y))(x)


def a_class_is_gone(monkeypatch):
    monkeypatch.delattr(simd, "lean_compiler")
    monkeypatch.delitem(sys.modules, lean_compiler.__name__)
    monkeypatch.delattr(codegen, "JITCodeLibrary")


def an_override_is_never_called(monkeypatch):
    monkeypatch.setattr(lean_compiler._Library, "_old_name", lambda _: None, raising=False)


def an_attribute_is_gone(monkeypatch):
    monkeypatch.setattr(lean_compiler._Library, "_link_helpers", lambda self, _: self._old_name)


def test_this_numba_allows_the_lean_compiler(caplog):
    assert cubed(2.0) == 8
    assert pipeline._compilers() == (lean_compiler.KernelCompiler, lean_compiler.HelperCompiler)
    assert "stock compiler" not in caplog.text


@pytest.mark.parametrize(
    "change", [a_class_is_gone, an_override_is_never_called, an_attribute_is_gone]
)
def test_the_stock_compiler_takes_over_with_one_warning(change, monkeypatch, caplog):
    change(monkeypatch)
    assert (cubed(2.0), cubed(3)) == (8, 27)
    assert pipeline._compilers() == (compiler.Compiler, compiler.Compiler)
    assert caplog.text.count("stock compiler") == 1
