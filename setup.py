"""Builds each winstat_cli/_native/NAME.cpp as an optional extension. The rest is in pyproject.toml.

WINSTAT_COMPILE=never builds none, and WINSTAT_COMPILE=always fails where one does not compile.
"""

import os
import re
import shutil
import sysconfig
from pathlib import Path

from setuptools import Extension, setup

NATIVE = Path("winstat_cli/_native")
# The code uses GCC's vector types, which Microsoft's compiler lacks. Windows therefore needs MinGW.
ON_WINDOWS = os.name == "nt"
COMPILE = os.environ.get("WINSTAT_COMPILE", "never" if ON_WINDOWS and not shutil.which("g++") else "")
# One build serves Python 3.11 and all later ones, except the free-threaded ones, which have no stable ABI.
IS_ABI3 = not sysconfig.get_config_var("Py_GIL_DISABLED")

# Fused multiply-adds would make results depend on the processor, and break compensated sums.
compile_flags = ["-std=c++17", "-O3", "-g0", "-ffp-contract=off", "-fno-math-errno", "-fvisibility=hidden"]
link_flags = ["-static"] if ON_WINDOWS else []
if os.environ.get("WINSTAT_SANITIZE"):
    link_flags = ["-fsanitize=address,undefined", "-fno-sanitize-recover=all"]
    compile_flags += [*link_flags, "-O1", "-g1", "-fno-wrapv", "-UNDEBUG"]


def headers_of(source):
    """The headers that a file names, and theirs. An extension is compiled again only if one of them has changed."""
    text = source.read_text(encoding="utf-8")
    named = {NATIVE / name for name in re.findall(r'^#.*"(\w+\.hpp)"', text, re.MULTILINE)}
    return named.union(*map(headers_of, named))


# sliding.cpp takes longer than all the others together, so it starts first.
sources = sorted(NATIVE.glob("*.cpp"), key=lambda source: (source.stem != "sliding", source))
extensions = [
    Extension(
        f"winstat_cli._native.{source.stem}",
        sources=[source.as_posix()],
        depends=[path.as_posix() for path in sorted({*headers_of(source), Path("setup.py")})],
        define_macros=[("Py_LIMITED_API", "0x030B0000")] if IS_ABI3 else [],
        extra_compile_args=compile_flags,
        extra_link_args=link_flags,
        py_limited_api=IS_ABI3,
        optional=COMPILE != "always",
    )
    for source in sources
]

setup(
    ext_modules=[] if COMPILE == "never" else extensions,
    options={
        "bdist_wheel": {"py_limited_api": "cp311"} if IS_ABI3 else {},
        "build_ext": {"parallel": os.cpu_count()} | ({"compiler": "mingw32"} if ON_WINDOWS else {}),
    },
)
