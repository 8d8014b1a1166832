"""Builds each winstat_cli/_native/NAME.cpp as an optional extension. The rest is in pyproject.toml."""

import os
from pathlib import Path

from setuptools import Extension, setup

NATIVE = Path("winstat_cli/_native")

# Fused multiply-adds would make results depend on the processor, and break compensated sums.
compile_flags = ["-std=c++17", "-O3", "-g0", "-ffp-contract=off", "-fno-math-errno", "-fvisibility=hidden"]
link_flags = []
if os.environ.get("WINSTAT_SANITIZE"):
    link_flags = ["-fsanitize=address,undefined", "-fno-sanitize-recover=all"]
    compile_flags += [*link_flags, "-O1", "-g1", "-fno-wrapv", "-UNDEBUG"]

setup(
    ext_modules=[
        Extension(
            f"winstat_cli._native.{source.stem}",
            sources=[source.as_posix()],
            depends=[header.as_posix() for header in sorted(NATIVE.glob("*.hpp"))],
            extra_compile_args=compile_flags,
            extra_link_args=link_flags,
            py_limited_api=True,
            optional=True,
        )
        for source in sorted(NATIVE.glob("*.cpp"))
    ],
    options={"bdist_wheel": {"py_limited_api": "cp311"}, "build_ext": {"parallel": os.cpu_count()}},
)
