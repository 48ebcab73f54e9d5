"""es-dss sites"""

import es_dss
from es_dss.cli.options import FeederName, IncludeDelta, MinKw, Sites, VoltageBases
from es_dss.cli.shared import load
from es_dss.errors import plural
from es_dss.system.console import say


def list_sites(
    feeder: FeederName,
    sites: Sites = None,
    include_delta: IncludeDelta = False,
    min_kw: MinKw = 0.0,
    voltage_bases: VoltageBases = None,
) -> None:
    """List the candidate sites."""
    loaded = load(feeder, voltage_bases=voltage_bases)
    from es_dss.report import terminal
    from es_dss.report.flow_tables import sites_table

    problem = es_dss.PlacementProblem(
        loaded, 1, sites=sites, include_delta=include_delta, min_kw=min_kw
    )
    say(
        f"{loaded.name} has {plural(len(problem.sites), 'candidate site')}; Qbase is "
        f"{problem.qbase_kvar:.5g} kvar."
    )
    terminal.show(sites_table(loaded, problem.sites))
    if (hidden := len(loaded.all_sites) - len(loaded.sites)) and not include_delta:
        say("", f"--include-delta adds {hidden} line-to-line sites.")
