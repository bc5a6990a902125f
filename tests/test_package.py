"""The package's shape: its imports and its public names."""

import ast
import graphlib
import inspect

import pytest

import gpusample as gs
from gpusample.common import catalogue
from tests.marks import exhaustive
from tests.support import ROOT, run_python


def test_import_loads_no_heavy_library():
    loaded = run_python("-c", "import sys, gpusample; print(*sys.modules)").stdout.split()
    assert not {"cupy", "scipy", "rich", "matplotlib", "dask"} & set(loaded)


def test_every_public_name_has_a_docstring():
    items = [getattr(gs, name) for name in gs.__all__ if name != "__version__"]
    items += [
        item
        for kind in (gs.Generator, gs.Streams, gs.Estimate)
        for name, item in inspect.getmembers(kind)
        if name[0] != "_" and name not in getattr(kind, "__dataclass_fields__", ())
    ]
    assert [item for item in items if not (inspect.getdoc(item) or "").strip()] == []


def test_the_product_does_not_know_the_virtual_gpu():
    files = [*(ROOT / "gpusample").rglob("*.py"), *(ROOT / "kernels").rglob("*.h")]
    assert not [path for path in files if "virtual" in path.read_text(encoding="utf-8").lower()]


SOURCES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path.read_text(encoding="utf-8")
    for path in (ROOT / "gpusample").rglob("*.py")
}


def imported_by(text):
    """The package's modules that a source imports, inside functions too."""
    names = set()
    for node in ast.walk(ast.parse(text)):
        if isinstance(node, ast.Import):
            names |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, "imports are absolute"
            members = [f"{node.module}.{alias.name}" for alias in node.names]
            names |= {member if member in SOURCES else node.module for member in members}
    return {name for name in names if name.partition(".")[0] == "gpusample"}


def circle_among(sources):
    try:
        graphlib.TopologicalSorter({name: imported_by(text) for name, text in sources.items()}).prepare()
    except graphlib.CycleError as error:
        return error.args[1]
    return None


def test_no_imports_form_a_circle():
    assert circle_among(SOURCES) is None


@exhaustive
def test_a_circle_through_a_function_is_found():
    hidden = "def late():\n    from gpusample.distributions.composed import affine"
    assert "gpusample.common.arrays" in circle_among(SOURCES | {"gpusample.common.arrays": hidden})


def test_only_real_inner_modules_are_imported():
    """Neither the package's own `__init__`, nor a name that has moved."""
    inner = SOURCES.keys() - {"gpusample"}
    assert {name: imported_by(text) - inner for name, text in SOURCES.items() if imported_by(text) - inner} == {}


BELOW_SAMPLING = {"common", "storage", "program", "numerics", "authoring", "distributions", "backends", "estimation"}


@pytest.mark.parametrize(
    ("package", "allowed"),
    [
        ("common", {"storage"}),
        ("storage", {"common"}),
        ("program", {"common", "storage"}),
        ("numerics", {"common", "storage"}),
        ("estimation", {"common", "storage", "program", "distributions"}),
        ("backends", {"common", "program"}),
        ("sampling", BELOW_SAMPLING),
        ("histories", BELOW_SAMPLING | {"sampling"}),
        ("integration", BELOW_SAMPLING | {"sampling"}),
        ("distributions", {"common", "storage", "program", "numerics", "authoring"}),
    ],
)
def test_imports_point_one_way(package, allowed):
    for name, text in SOURCES.items():
        if name.startswith(f"gpusample.{package}"):
            assert {module.split(".")[1] for module in imported_by(text)} <= allowed | {package}, name


@pytest.mark.parametrize("name", [name for name in gs.__all__ if isinstance(getattr(gs, name), type)])
def test_a_distribution_is_in_the_file_of_its_name(name):
    kind = getattr(gs, name)
    if issubclass(kind, gs.Distribution):
        assert kind.__module__.rpartition(".")[2].replace("_", "") == name.lower()
    assert catalogue.find(name) is kind
