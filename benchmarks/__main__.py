"""python -m benchmarks [PART...] prints the tables of docs/speed.md and docs/scale.md."""

import compileall
import os
import subprocess
import sys
from importlib.metadata import version
from pathlib import Path

PARTS = ["shapes", "extremes", "cores", "jobs", "plumbing", "reading", "workbooks", "kernels", "errors", "scale"]

if unknown := set(sys.argv[1:]) - set(PARTS):
    sys.exit(f"no part is called {min(unknown)}; choose from: {' '.join(PARTS)}")
os.environ["WINSTAT_BACKEND"] = "native"
# pip compiled the peers' modules when it installed them, which it does not do for an editable install.
compileall.compile_dir(Path(__file__).parent.parent / "winstat_cli", quiet=1)
print(
    ", ".join(
        f"{name} {version(name)}"
        for name in ("numpy", "pyarrow", "polars", "pandas", "duckdb", "bottleneck", "scipy", "statsmodels")
    )
)
for part in sys.argv[1:] or PARTS:
    # A process each, so that no part inherits the state of another's memory.
    sys.stdout.flush()
    subprocess.run([sys.executable, "-c", f"from benchmarks.{part} import main; main()"], check=True)
