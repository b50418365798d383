import os

import pytest
from hypothesis import settings

os.environ.setdefault("MPLBACKEND", "Agg")

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")


@pytest.fixture
def uncompiled(monkeypatch):
    """NumPy evaluates the graphs, as after a compiler's fault, which spares ten seconds a model."""
    from twogroups.inference.graph import _compile
    from twogroups.inference.targets.general import General

    monkeypatch.setattr(_compile, "_compile", lambda *graph: None)
    monkeypatch.setattr(_compile, "_RECENT", _compile.deque())
    monkeypatch.setattr(General.integrate, "__defaults__", (1024,))
