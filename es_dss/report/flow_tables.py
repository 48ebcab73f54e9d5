"""What `flow` and `sites` print."""

from collections.abc import Sequence

import numpy as np

from es_dss.errors import plural
from es_dss.model.feeder import Feeder
from es_dss.model.limits import BAND_PU
from es_dss.placement.description import StateSummary
from es_dss.powerflow.flow import Flow
from es_dss.powerflow.measures import Meter
from es_dss.report.table import Table, records, table
from es_dss.report.wording import number, per_unit


def flow_verdict(flow: Flow) -> str:
    feeder, noun = flow.feeder, "device" if len(flow.layout.voltages) else "spring"
    count = int(Meter(feeder, feeder.monitored).outside_band(flow.volts))
    standing = f"has {plural(count, 'voltage')} outside" if count else "is within"
    return (
        f"{feeder.name}, with {len(feeder.nodes):,} nodes and {plural(len(flow.design), noun)}"
        f"{' on the changed feeder' if feeder.edits else ''}, "
        f"{standing} the band of {BAND_PU[0]:g} to {BAND_PU[1]:g} p.u."
    )


def flow_tables(flow: Flow) -> list[Table]:
    summary = Meter(flow.feeder, flow.feeder.monitored).summary(flow.volts)
    springs = (
        {
            "Site": row["site"],
            "kvar": row["kvar"],
            "NCL kW": row["ncl_kw"],
            "Delivered ves": per_unit(row["ves"]),
            "Site p.u.": per_unit(row["v_pu"]),
        }
        for row in records(flow.spring_columns())
    )
    shunts = (
        {
            "Site": row["site"],
            "Device": row["device"],
            "kVA": float(row["kva"]),
            "kvar": row["kvar"],
            "Site p.u.": per_unit(row["v_pu"]),
        }
        for row in records(flow.shunt_columns())
    )
    return [
        states_table([StateSummary("", flow.state, **summary, total_kvar=0.0)]),
        table("Springs", springs),
        table("Capacitors and STATCOMs", shunts),
    ]


def states_table(
    summaries: Sequence[StateSummary], weights: dict[str, float] | None = None
) -> Table:
    rows = []
    for name in dict.fromkeys(summary.state for summary in summaries):
        own = [summary for summary in summaries if summary.state == name]
        deviation, unbalance, losses_kw = np.average(
            [(s.deviation_pu, s.unbalance_pu, s.losses_kw) for s in own],
            axis=0,
            weights=[weights[s.scenario] for s in own] if weights else None,
        )
        rows.append(
            {
                "State": name,
                "Mean deviation p.u.": number(deviation, "#.4g"),
                "Lowest p.u.": per_unit(min(s.lowest_pu for s in own)),
                "Highest p.u.": per_unit(max(s.highest_pu for s in own)),
                "Most outside band" if weights else "Outside band": round(
                    max(s.outside_band for s in own)
                ),
                "Mean unbalance %": number(100 * unbalance, ".3f"),
                "Mean losses kW" if weights else "Losses kW": losses_kw,
            }
        )
    title = f"Voltages, over {plural(len(weights), 'weighted scenario')}" if weights else "Voltages"
    return table(title, rows, "by state")


def sites_table(feeder: Feeder, names: list[str]) -> Table:
    rows = (
        {
            "Site": site.Index,
            "kW": site.kw,
            "kvar": site.kvar,
            "Base volts": site.base_volts,
            "Voltage p.u.": per_unit(site.v_pu),
            "Loads": site.loads,
        }
        for site in feeder.all_sites.loc[names].itertuples()
    )
    return table("Sites", rows)
