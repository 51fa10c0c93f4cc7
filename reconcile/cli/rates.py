"""rates design."""

import json
from argparse import Namespace

from reconcile.cli.output import notify
from reconcile.operations.rate_design import design_from
from reconcile.reports.rates.as_json import design_data


def run_rates(args: Namespace) -> None:
    design = design_from(args.file)
    print(json.dumps(design_data(design), indent=2))
    notify(design.notes, "Note")
    notify(design.left_out, "Left out")
