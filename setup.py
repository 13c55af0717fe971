"""How the kernels are built, which depends on the interpreter. The rest is in pyproject.toml."""

import sys
import sysconfig
from pathlib import Path

from setuptools import Extension, setup

KERNELS = Path("bayesmi_select/_kernels")

# With CPython's stable ABI, one wheel serves 3.11 and all later versions. Before 3.11 that ABI
# lacks the buffers through which the kernels see arrays, and free-threaded builds do not have it.
is_stable = (
    sys.implementation.name == "cpython"
    and sys.version_info >= (3, 11)
    and not sysconfig.get_config_var("Py_GIL_DISABLED")
)

kernels = Extension(
    "bayesmi_select._kernels.compiled",
    sources=[(KERNELS / "compiled.pyx").as_posix()],
    depends=[path.as_posix() for path in sorted(KERNELS.glob("loops/*"))],
    define_macros=[("Py_LIMITED_API", "0x030B0000")] if is_stable else [],
    py_limited_api=is_stable,
    # Debugging symbols would make up most of the wheel, and slow the build.
    extra_compile_args=[] if sys.platform == "win32" else ["-g0"],
    optional=True,  # without a compiler the build goes on, and the NumPy kernels serve
)
setup(
    ext_modules=[kernels],
    options={"bdist_wheel": {"py_limited_api": "cp311"}} if is_stable else {},
)
