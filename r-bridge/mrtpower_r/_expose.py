"""`expose`: the R package's functions in the R session that rpy2 embeds."""

from functools import cache
from pathlib import Path
from typing import Any

from mrtpower_r._service import call
from mrtpower_r._session import plain_conversion, require, robjects

_ATTACH = """
function(folder, transport) {
  package <- new.env(parent = asNamespace("stats"))
  for (file in list.files(file.path(folder, "R"), full.names = TRUE)) sys.source(file, package)
  package$bridge$transport <- transport
  declared <- parseNamespaceFile(basename(folder), dirname(folder))
  for (row in seq_len(nrow(declared$S3methods))) {
    method <- declared$S3methods[row, 1:2]
    home <- declared$S3methods[row, 4]
    if (!is.na(home) && !requireNamespace(home, quietly = TRUE)) next
    where <- if (is.na(home)) package else asNamespace(home)
    registerS3method(method[1], method[2], package[[paste(method, collapse = ".")]], where)
  }
  if ("mrtpower:exposed" %in% search()) detach("mrtpower:exposed")
  attach(mget(declared$exports, package), name = "mrtpower:exposed", warn.conflicts = FALSE)
  declared$exports
}
"""


def _r_sources() -> Path:
    beside = Path(__file__).parent.parent
    in_checkout = beside / "rpkg"
    return in_checkout if (in_checkout / "NAMESPACE").is_file() else beside / "mrtpower_r_sources"


@cache  # R holds only a pointer to it, so Python must keep it alive.
def _transport() -> Any:
    def transport(request: Any, generator: Any) -> Any:
        run = (lambda text: generator(text)[0]) if callable(generator) else None
        return robjects().StrVector([call(request[0], run)])

    return robjects().rinterface.rternalize(transport)


def expose() -> list[str]:
    """Attach `mrt_design`, `mrt_fit` and the rest in rpy2's R session.

    They run in this Python, so neither reticulate nor the R package need be installed.

    Returns:
        The functions' names.

    Example:
        >>> from mrtpower_r import expose
        >>> "mrt_plan" in expose()
        True
    """
    with plain_conversion():
        require("jsonlite")
        return list(robjects().r(_ATTACH)(str(_r_sources()), _transport()))
