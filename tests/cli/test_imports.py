"""Imports run one way, and each path loads only what it needs."""

import ast
import re
import subprocess
import sys
from importlib.util import resolve_name

import pytest

from tests.running import PROJECT, SAMPLES

SOURCE = PROJECT / "winstat_cli"
# What each part may import besides itself. A module belongs to the longest name that it starts with, and the
# modules at the top, which all parts share, to "".
MAY_IMPORT = {
    "": set(),
    "_native": set(),
    "spec": {""},
    "kernels.numeric": {"", "spec"},
    "kernels.steps": {"", "spec", "kernels.numeric"},
    "kernels": {"", "spec", "kernels.numeric", "kernels.steps"},
    "reading": {"", "spec"},
    "writing": {"", "spec"},
    "engine": {"", "spec", "kernels.numeric", "kernels.steps", "reading", "writing"},
    "cli": {"", "spec", "engine"},
    "__main__": {"cli"},
}


def part_of(module):
    name = module.removeprefix("winstat_cli").lstrip(".") + "."
    return max((part for part in MAY_IMPORT if not part or name.startswith(part + ".")), key=len)


def imports_in(code, package):
    """Every module of winstat that the code names in an import, wherever and however that is written."""
    names = []
    for node in ast.walk(ast.parse(code)):
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            origin = resolve_name("." * node.level + (node.module or ""), package)
            names += [f"{origin}.{alias.name}" for alias in node.names]
        elif isinstance(node, ast.Call) and ast.unparse(node.func).endswith(("import_module", "__import__")):
            texts = [each.value for each in ast.walk(node.args[0]) if isinstance(each, ast.Constant)]
            names += [resolve_name(text, package) for text in texts]
    return [name for name in names if name.startswith("winstat_cli")]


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
    assert list(map(part_of, imports_in(code, "winstat_cli.writing"))) == ["engine"]


def test_every_folder_is_a_known_part():
    folders = {".".join(path.parent.relative_to(SOURCE).parts) for path in SOURCE.glob("*/__init__.py")}
    assert folders <= MAY_IMPORT.keys()


def test_imports_run_one_way():
    upward = []
    for path in SOURCE.rglob("*.py"):
        module = ".".join(path.relative_to(PROJECT).with_suffix("").parts)
        allowed = {part_of(module), "_native", *MAY_IMPORT[part_of(module)]}
        names = imports_in(path.read_text(), module.rpartition(".")[0])
        upward += [(module, name) for name in names if part_of(name) not in allowed]
    assert upward == []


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
    *("json", "winstat_cli.reading.typed"),
    *("numpy.ma", "numpy.random"),
    *(f"winstat_cli.{name}" for name in ("spec.formulas", "engine.state", "engine.cluster")),
    *(f"winstat_cli.writing.{name}" for name in ("table", "chart", "columnar", "markup")),
    *(f"winstat_cli.kernels.steps.{name}" for name in ("bins", "formulas", "matrices", "ranking")),
}


@pytest.mark.parametrize(
    ("line", "other_window"), [("ewm --halflife 10 var", "rolling"), ("rolling -w 20 std --round 3", "ewm")]
)
def test_a_plain_job_loads_only_its_own_steps(folder, line, other_window):
    loaded = modules_loaded_by(f"{line} {SAMPLES}/prices.csv -o out.csv")
    assert "winstat_cli.kernels.steps.windows.step" in loaded
    assert not loaded & {*UNUSED_BY_A_PLAIN_JOB, f"winstat_cli.kernels.steps.windows.{other_window}"}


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
