"""The hot loops, written twice behind one interface: `portable` documents it.

``BAYESMI_SELECT_KERNELS`` set to ``numpy`` or ``compiled`` before import forces the choice.

The small kernels of `lookup` save a stream of single rows 5% to 15% each. They stay because only
all together bring it to three times the speed of river.
"""

import os
from importlib import import_module
from typing import TYPE_CHECKING

from .._utils.parameters import check_choice
from . import portable

_VARIABLE = "BAYESMI_SELECT_KERNELS"
_wanted = os.environ.get(_VARIABLE) or "auto"
check_choice(_VARIABLE, _wanted, ("auto", "compiled", "numpy"))

kernels = portable
if not TYPE_CHECKING and _wanted != "numpy":
    try:
        kernels = import_module(".compiled", __name__)
    except ImportError as error:
        if _wanted == "compiled":
            raise ImportError(
                f"{_VARIABLE} is 'compiled', but the compiled kernels were not built. Install a C "
                "compiler and reinstall bayesmi_select, or unset the variable."
            ) from error


def active_kernels() -> str:
    """Tell whether the inner loops run compiled or in NumPy.

    Returns
    -------
    {"compiled", "numpy"}
        ``"numpy"`` if the package was installed without a C compiler, or if the environment
        variable ``BAYESMI_SELECT_KERNELS`` was ``numpy`` at import. The results are the same.
    """
    return "numpy" if kernels is portable else "compiled"
