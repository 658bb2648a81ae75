"""scoringrules, without its wait."""

import sys
from functools import cache
from importlib import import_module
from types import ModuleType

_COMPILED_AT_IMPORT = [
    f"scoringrules.core.{module}"
    for module in (
        *(f"{score}._gufuncs" for score in ("crps", "dss", "energy", "kernels", "variogram")),
        *(f"{score}._gufunc" for score in ("error_spread", "interval")),
    )
]


@cache
def scoringrules() -> ModuleType:
    """The library, for use with `backend="numpy"`.

    Where numba is installed, importing it compiles kernels for about ten seconds, in every process and
    on every run. It does without them when they cannot be imported, so they are hidden from it. The
    copy is then forgotten, so that a user's own `import scoringrules` gets the whole library.
    """
    if "scoringrules" in sys.modules:
        return sys.modules["scoringrules"]
    sys.modules.update(dict.fromkeys(_COMPILED_AT_IMPORT))  # type: ignore[arg-type]
    try:
        return import_module("scoringrules")
    finally:
        for name in [name for name in sys.modules if name.partition(".")[0] == "scoringrules"]:
            del sys.modules[name]
