"""The layout that docs/development.md draws."""

import ast
import graphlib
from collections import Counter
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
TOP = ("models", "inference", "procedures")
# Each imports only those before it.
ORDER = [
    "messages",
    "numerics",
    "data",
    "procedures",
    "models",
    "inference",
    "methods",
    "diagnosis",
    "records",
    "plots",
    "report",
    "results",
    "fitting",
    "regression",
    "simulation",
    "studies",
    "cli",
    "__main__",
]


def sources():
    """The files of each module by its dotted name, which for a package ends in __init__."""
    found = {}
    for base, folder in [(ROOT / "src/twogroups", ""), *((ROOT, name) for name in TOP)]:
        for path in (base / folder).rglob("*.py*"):
            parts = path.relative_to(base).with_suffix("").parts
            if path.suffix in (".py", ".pyi") and (folder or parts[0] not in TOP):
                found.setdefault(".".join(("twogroups", *parts)), []).append(path)
    return found


SOURCES = sources()


def package(module):
    return module.rpartition(".")[0]


def statements(tree):
    """Every import, those in functions and under TYPE_CHECKING too."""
    return [node for node in ast.walk(tree) if isinstance(node, ast.Import | ast.ImportFrom)]


def imports(module):
    """Pairs of the module imported from, and the name taken: None for the whole module."""
    for path in SOURCES[module]:
        for node in statements(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                pairs = [(alias.name, None) for alias in node.names]
            else:
                assert node.level == (path.suffix == ".pyi"), f"only stubs import relatively, unlike {path}"
                origin = ".".join(filter(None, [package(module) * node.level, node.module]))
                pairs = [(origin, alias.name) for alias in node.names]
            for origin, name in pairs:
                if {f"{origin}.{name}", f"{origin}.{name}.__init__"} & SOURCES.keys():
                    origin, name = f"{origin}.{name}", None
                yield (f"{origin}.__init__" if f"{origin}.__init__" in SOURCES else origin), name


IMPORTS = {module: list(imports(module)) for module in SOURCES}
OURS = [
    (module, origin, name)
    for module, found in IMPORTS.items()
    for origin, name in found
    if origin.startswith("twogroups")
]


def test_imports_run_one_way():
    rank = {name: place for place, name in enumerate(ORDER)} | {"__init__": ORDER.index("cli") - 0.5}
    assert len(OURS) > 300
    assert not [(a, b) for a, b, _ in OURS if rank[b.split(".")[1]] > rank[a.split(".")[1]]]


def test_there_is_no_circle():
    graph = {module: {origin for origin, _ in found} for module, found in IMPORTS.items()}
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) > len(SOURCES)


def test_packages_use_only_each_others_interfaces():
    """That is what an __init__ imports, and the modules whose names have no underscore."""
    for module, origin, name in OURS:
        if package(origin) == package(module):
            continue
        assert not (name or "").startswith("_"), (module, origin, name)
        if origin.endswith(".__init__"):
            assert name in {None, *(declared for _, declared in IMPORTS[origin])}, (module, origin, name)
        else:
            assert "._" not in origin, (module, origin)


def test_no_folder_is_crowded():
    sizes = Counter(package(module) for module in SOURCES if not module.endswith("__init__"))
    assert {name: size for name, size in sizes.items() if size > 12} == {}


@pytest.mark.parametrize("name", ORDER[: ORDER.index("models")])
def test_no_pymc_below_the_models(name):
    within = [found for module, found in IMPORTS.items() if module.split(".")[1] == name]
    assert within
    assert not {origin.split(".")[0] for found in within for origin, _ in found} & {
        "pymc",
        "pytensor",
        "arviz",
    }
