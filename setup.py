"""Builds each winstat_cli/_native/NAME.cpp as an optional extension. The rest is in pyproject.toml.

WINSTAT_COMPILE=never builds none, and WINSTAT_COMPILE=always fails where one does not compile.
"""

import os
import re
from pathlib import Path

from setuptools import Extension, setup

NATIVE = Path("winstat_cli/_native")
COMPILE = os.environ.get("WINSTAT_COMPILE")

# Fused multiply-adds would make results depend on the processor, and break compensated sums.
compile_flags = ["-std=c++17", "-O3", "-g0", "-ffp-contract=off", "-fno-math-errno", "-fvisibility=hidden"]
link_flags = []
if os.environ.get("WINSTAT_SANITIZE"):
    link_flags = ["-fsanitize=address,undefined", "-fno-sanitize-recover=all"]
    compile_flags += [*link_flags, "-O1", "-g1", "-fno-wrapv", "-UNDEBUG"]


def headers_of(source):
    """The headers that a file names, and theirs. An extension is compiled again only if one of them has changed."""
    named = {NATIVE / name for name in re.findall(r'^#.*"(\w+\.hpp)"', source.read_text(), re.MULTILINE)}
    return named.union(*map(headers_of, named))


setup(
    ext_modules=[
        Extension(
            f"winstat_cli._native.{source.stem}",
            sources=[source.as_posix()],
            depends=[path.as_posix() for path in sorted({*headers_of(source), Path("setup.py")})],
            extra_compile_args=compile_flags,
            extra_link_args=link_flags,
            py_limited_api=True,
            optional=COMPILE != "always",
        )
        for source in sorted(NATIVE.glob("*.cpp"))
        if COMPILE != "never"
    ],
    options={"bdist_wheel": {"py_limited_api": "cp311"}, "build_ext": {"parallel": os.cpu_count()}},
)
