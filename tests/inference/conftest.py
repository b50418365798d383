import pytest

from twogroups.inference.graph import _compile
from twogroups.inference.targets.general import General


@pytest.fixture
def uncompiled(monkeypatch):
    """NumPy evaluates the graphs, as after a compiler's fault, which spares ten seconds a model."""
    monkeypatch.setattr(_compile, "_compile", lambda *graph: None)
    monkeypatch.setattr(_compile, "_RECENT", _compile.deque())
    monkeypatch.setattr(General.integrate, "__defaults__", (1024,))
