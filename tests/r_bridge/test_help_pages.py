"""R's functions and help pages are held to the fields' declarations."""

import json
import shutil
import sys

import pytest
from support import ROOT, need_r, run

import mrtpower as mrt
from mrtpower.checks.fields import declared
from mrtpower.estimation.further_requests import CurveRequest, DistalRequest, MediationRequest
from mrtpower.estimation.request import Request

pytestmark = pytest.mark.outside
PACKAGE = ROOT / "r-bridge" / "rpkg"


def contents(folder):
    files = [*folder.glob("man*/*"), folder / "NAMESPACE"]
    return {file.relative_to(folder): file.read_text(encoding="utf-8") for file in files}


def test_the_pages_are_those_that_make_r_docs_writes(tmp_path):
    need_r("roxygen2")
    copy = shutil.copytree(PACKAGE, tmp_path / "rpkg", ignore=shutil.ignore_patterns("man*"))
    run(sys.executable, ROOT / "r-bridge" / "document.py", copy)
    assert contents(copy) == contents(PACKAGE)


@pytest.mark.parametrize(
    ("function", "record"),
    [
        ("mrt_design", mrt.Design),
        ("mrt_truth", mrt.Truth),
        ("mrt_fit", Request),
        ("mrt_fit_distal", DistalRequest),
        ("mrt_fit_mediation", MediationRequest),
        ("mrt_effect_curve", CurveRequest),
    ],
)
def test_arguments_and_defaults(rscript, function, record):
    code = f"""
    given <- formals({function})[setdiff(names(formals({function})), c("data", "...", "subset"))]
    plain <- lapply(given, function(x) if (is.call(x)) "~ 1" else if (!is.symbol(x)) x)
    cat(jsonlite::toJSON(plain, auto_unbox = TRUE, null = "null"))"""
    assert json.loads(rscript(code)) == {k: about.default for k, about in declared(record).items()}
