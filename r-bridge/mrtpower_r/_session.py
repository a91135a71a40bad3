"""The R session that rpy2 embeds, started only when it is needed."""

import contextlib
import io
import os
from collections.abc import Mapping
from functools import cache
from importlib import resources
from typing import Any

import numpy as np

from mrtpower import InputError


@cache
def robjects() -> Any:
    # rpy2 exports R's library path, under which a new Python process, such as a worker, may
    # load the system's libpython and lose its ssl module.
    library_path = os.environ.get("LD_LIBRARY_PATH")
    try:
        # rpy2 narrates its search for R, and its failures are not always ImportErrors.
        with contextlib.redirect_stdout(io.StringIO()):
            import rpy2.robjects
    except Exception as error:
        raise InputError(
            "This needs R and the Python package rpy2 ({kind}: {cause}). Install R from "
            "r-project.org, then mrtpower's extra 'r': pip install rpy2. With R older than 4.5, "
            "run instead: pip install rpy2 'rpy2-rinterface<3.6.6'",
            code="missing_extra",
            field="subject",
            kind=type(error).__name__,
            cause=error,
        ) from None
    finally:
        os.environ.pop("LD_LIBRARY_PATH", None)
        if library_path is not None:
            os.environ["LD_LIBRARY_PATH"] = library_path
    return rpy2.robjects


def plain_conversion() -> Any:
    """A context in which a notebook's own NumPy and pandas converters do not interfere."""
    return robjects().default_converter.context()


def require(*packages: str) -> None:
    is_there = robjects().r["requireNamespace"]
    if lacking := [name for name in packages if not is_there(name, quietly=True)[0]]:
        names = ", ".join(f'"{name}"' for name in lacking)
        raise InputError(
            "This needs more R packages. In R, run: install.packages(c({names}))",
            code="missing_r_packages",
            field="subject",
            names=names,
        )


@cache
def checks_in_r() -> Any:
    """The environment that holds the functions of verify.R."""
    code = resources.files(__package__).joinpath("verify.R").read_text(encoding="utf-8")
    return robjects().r(f"local({{\n{code}\nenvironment()\n}})")


def to_r(value: Any) -> Any:
    """Lists, text and doubles. Nothing is pasted into R code, and integers go as doubles."""
    r = robjects()
    if isinstance(value, Mapping):
        return r.ListVector([(key, to_r(item)) for key, item in value.items() if item is not None])
    if isinstance(value, str):
        return r.StrVector([value])
    numbers = np.asarray(value, dtype=np.float64)
    vector = r.FloatVector(numbers.ravel(order="F").tolist())
    return r.r["matrix"](vector, nrow=len(numbers)) if numbers.ndim == 2 else vector
