"""Imports run one way, and each path loads only what it needs."""

import ast
import re
import subprocess
import sys
from graphlib import TopologicalSorter
from importlib.util import resolve_name

import pytest

from tests.running import PROJECT, SAMPLES

SOURCE = PROJECT / "winstat_cli"
# This says what each folder may import besides itself, `core` and `_native`.
MAY_IMPORT = {
    "core": set(),
    "_native": set(),
    "spec": set(),
    "numeric": {"spec"},
    "stages": {"spec", "numeric"},
    "kernels": {"spec", "numeric", "stages"},
    "reading": {"spec"},
    "writing": {"spec", "numeric"},
    "charts": {"spec", "numeric", "stages", "reading", "writing"},
    "state": {"spec", "numeric", "stages", "reading", "writing"},
    "engine": {"spec", "numeric", "stages", "reading", "writing", "charts", "state"},
    "cli": {"spec", "engine"},
    "__main__": {"cli"},
    "__init__": set(),
}
# A function may import these, or a module of ours that loads one, since most jobs or help can do without them.
HEAVY = {"numpy", "pyarrow", "rich", "filelock", "psutil", "isal", "charset_normalizer", "backports", "compression"}
HEAVY |= {"matplotlib", "plotext", "numba", "dask", "distributed", "python_calamine", "xlrd", "xlsxwriter", "resource"}
# These modules of ours hold the parser of formulas, which most jobs can do without too.
PARSER = {"winstat_cli.spec.formulas.roles", "winstat_cli.spec.formulas.catalogue"}
MODULES = {
    ".".join(path.relative_to(PROJECT).with_suffix("").parts): ast.parse(path.read_text("utf-8"))
    for path in SOURCE.rglob("*.py")
}


def part_of(module):
    name = module.split(".")[1]
    return "core" if name == "__version__" else name


def module_of(name):
    """Return the module of ours that an imported name lies in, if any."""
    return next((each for each in (name, name.rpartition(".")[0]) if each in MODULES), None)


def imports_in(tree, package):
    """Return every name that the code imports, wherever and however that is written."""
    names = []
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            origin = resolve_name("." * node.level + (node.module or ""), package)
            names += [f"{origin}.{alias.name}" for alias in node.names]
        elif isinstance(node, ast.Call) and ast.unparse(node.func).endswith(("import_module", "__import__")):
            texts = [each.value for each in ast.walk(node.args[0]) if isinstance(each, ast.Constant)]
            names += [resolve_name(text, package) for text in texts]
    return names


def own_imports(module):
    return [name for name in imports_in(MODULES[module], module.rpartition(".")[0]) if name.startswith("winstat_cli.")]


@pytest.mark.parametrize(
    "code",
    [
        "import winstat_cli.engine.run as run",
        "from winstat_cli import engine",
        "from winstat_cli.engine.run import run",
        "from .. import engine",
        "def late():\n    from ..engine.run import run",
        "importlib.import_module(f'winstat_cli.engine.{name}')",
        "__import__('winstat_cli.engine')",
    ],
)
def test_every_form_of_import_is_seen(code):
    assert list(map(part_of, imports_in(ast.parse(code), "winstat_cli.writing"))) == ["engine"]


def test_imports_run_one_way():
    upward = [
        (module, name)
        for module in MODULES
        for name in own_imports(module)
        if part_of(name) not in {part_of(module), "core", "_native", *MAY_IMPORT[part_of(module)]}
    ]
    assert upward == []


# A part of the reader imports only those before it.
READER = [
    "model",
    "unfinished",
    "cells",
    "source",
    "pieces",
    "line_marks",
    "sniff",
    "parse",
    "opening",
    "convert",
    "table",
    "combine",
]


def test_the_parts_of_the_reader_import_one_way():
    def level(name):
        return READER.index(name.split(".")[2])

    inside = [module for module in MODULES if part_of(module) == "reading" and not module.endswith("reading.__init__")]
    pairs = [(module, name) for module in inside for name in own_imports(module) if part_of(name) == "reading"]
    assert pairs and [(module, name) for module, name in pairs if level(name) > level(module)] == []


def test_no_modules_import_each_other():
    graph = {module: set(filter(None, map(module_of, own_imports(module)))) for module in MODULES}
    assert len(list(TopologicalSorter(graph).static_order())) == len(MODULES)


def test_a_function_imports_only_what_is_heavy():
    def is_heavy(name):
        module = module_of(name)
        if not module:
            return name.partition(".")[0] in HEAVY
        return module in PARSER or any(map(is_heavy, imports_in(MODULES[module], module.rpartition(".")[0])))

    functions = [
        (module, node)
        for module, tree in MODULES.items()
        for node in ast.walk(tree)
        if isinstance(node, ast.FunctionDef)
    ]
    late = [(module, name) for module, node in functions for name in imports_in(node, "")]
    assert [each for each in late if not is_heavy(each[1]) and "_native" not in each[1]] == []


def packages_in(log):
    return {line.split("|")[-1].strip().partition(".")[0] for line in log.splitlines()}


def modules_loaded_by(line):
    """Those that a fresh process holds after running the line."""
    code = (
        "import sys; from winstat_cli.cli.entry import run; run(sys.argv[1:])\n"
        "print(*(name for name, module in sys.modules.items() if hasattr(module, '__file__')), file=sys.stderr)"
    )
    done = subprocess.run([sys.executable, "-c", code, *line.split()], capture_output=True, text=True, check=True)
    assert "winstat: " not in done.stderr, done.stderr
    return set(done.stderr.split())


@pytest.mark.parametrize("line", ["--help", "rolling --help", "calc --help", "--version"])
def test_help_loads_no_numerical_library(line):
    loaded = modules_loaded_by(line)
    assert "winstat_cli.cli.help" in loaded and not loaded & {"numpy", "pyarrow", "pydantic"}


# Each of these would add a millisecond or more to every job.
UNUSED_BY_A_PLAIN_JOB = {
    *("rich", "pydantic", "pandas", "plotext", "matplotlib", "distributed", "numba"),
    *("python_calamine", "xlsxwriter", "isal", "charset_normalizer", "filelock", "psutil"),
    *("pyarrow.compute", "pyarrow.dataset", "pyarrow.json", "pyarrow.parquet", "pyarrow.fs"),
    *("numpy.ma", "numpy.random"),
    *(f"winstat_cli.{name}" for name in ("state", "charts", "engine.cluster", "writing.markup", "writing.folders")),
    *(f"winstat_cli.stages.{name}" for name in ("bins", "joins", "matrices", "pivoting", "order.lateness")),
    *("winstat_cli.spec.formulas.syntax", "winstat_cli.numeric.quantiles"),
}


@pytest.mark.parametrize("line", ["ewm --halflife 10 var", "rolling -w 20 std --round 3"])
def test_a_plain_job_loads_no_heavy_package(folder, line):
    loaded = modules_loaded_by(f"{line} {SAMPLES}/prices.csv -o out.csv")
    assert "winstat_cli.stages.windows.step" in loaded and not loaded & UNUSED_BY_A_PLAIN_JOB


def test_groups_and_parquet_load_no_slow_library(folder):
    loaded = modules_loaded_by(f"rolling -w 7d -g region mean {SAMPLES}/cases.csv -o out.parquet")
    assert "pyarrow" in loaded and not loaded & {"pandas", "rich", "pydantic"}


def test_the_kernels_stand_alone():
    code = "from winstat_cli.kernels import rolling; rolling([1.0], 'mean', window=1)"
    log = subprocess.run(
        [sys.executable, "-X", "importtime", "-c", code], capture_output=True, text=True, check=True
    ).stderr
    assert "numpy" in packages_in(log) and not packages_in(log) & {"pyarrow", "typer", "rich"}


def test_no_private_module_of_a_library_is_imported():
    imports = re.compile(r"^\s*(?:from|import) (?!winstat_cli)(\w+\.)*_[a-z]", re.MULTILINE)
    assert [path.name for path in SOURCE.rglob("*.py") if imports.search(path.read_text("utf-8"))] == []
