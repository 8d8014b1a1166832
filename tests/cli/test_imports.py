"""Imports run one way, and each path loads only what it needs."""

import ast
import os
import subprocess
import sys

import pytest

from tests.running import PROJECT, SAMPLES, run_process

LAYERS = {"cli", "engine", "reading", "writing", "kernels"}
MAY_IMPORT = {
    "cli": LAYERS,
    "engine": LAYERS - {"cli"},
    "reading": {"reading"},
    "writing": {"writing"},
    "kernels": {"kernels"},
}


@pytest.mark.parametrize("layer", sorted(LAYERS))
def test_layers(layer):
    for path in (PROJECT / "winstat_cli" / layer).glob("*.py"):
        modules = [node.module for node in ast.walk(ast.parse(path.read_text())) if isinstance(node, ast.ImportFrom)]
        used = {module.split(".")[1] for module in modules if module.startswith("winstat_cli.")}
        assert used & LAYERS <= MAY_IMPORT[layer], path


def packages_in(log):
    return {line.split("|")[-1].strip().partition(".")[0] for line in log.splitlines()}


@pytest.mark.parametrize(
    ("line", "unwanted"),
    [
        ("--help", {"numpy", "pyarrow"}),
        ("rolling --help", {"numpy", "pyarrow"}),
        ("--version", {"numpy", "pyarrow"}),
        (
            f"ewm --halflife 10 var {SAMPLES}/prices.csv",
            {"pandas", "rich", "pydantic", "plotext", "distributed", "numba"},
        ),
        (f"rolling -w 7d -g region mean {SAMPLES}/cases.csv -o out.parquet", {"pandas", "rich", "pydantic"}),
    ],
)
def test_start_up(folder, line, unwanted):
    loaded = packages_in(run_process(line, env=os.environ | {"PYTHONPROFILEIMPORTTIME": "1"}).err)
    assert "typer" in loaded and not loaded & unwanted


def test_the_kernels_stand_alone():
    code = "from winstat_cli.kernels import rolling; rolling([1.0], 'mean', window=1)"
    log = subprocess.run(
        [sys.executable, "-X", "importtime", "-c", code], capture_output=True, text=True, check=True
    ).stderr
    assert "numpy" in packages_in(log) and not packages_in(log) & {"pyarrow", "typer", "rich"}
