"""Repeat the experiments of all five papers, and write their figures and a page of tables."""

import argparse
import time
import warnings

import nlsolve as nl

from . import aggarwal_holden_vaidya, de_nitti_huang, fjordholm_ruf, goatin_scialanga, huang_du
from .report import Report

PAPERS = {
    module.__name__.rpartition(".")[2]: module
    for module in (
        de_nitti_huang,
        huang_du,
        goatin_scialanga,
        fjordholm_ruf,
        aggarwal_holden_vaidya,
    )
}

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--output", default="output/gallery", help="the folder to write")
parser.add_argument("--paper", choices=PAPERS, help="only this one")
parser.add_argument("--finest", action="store_true", help="add the 2,560 x 2,560 crowd runs")
options = parser.parse_args()

# Several published settings are outside the proven bounds, some on purpose.
warnings.simplefilter("ignore", nl.StabilityWarning)
report = Report(options.output)
report.text(
    "# Gallery\n\nEvery experiment of five papers, repeated by `python -m examples.gallery`."
)
for name in [options.paper] if options.paper else PAPERS:
    start = time.perf_counter()
    report.text("## " + PAPERS[name].__doc__.strip())
    PAPERS[name].main(report, **({"finest": True} if options.finest and "holden" in name else {}))
    print(f"{name}: {time.perf_counter() - start:.0f} s")
print("wrote", report.save())
