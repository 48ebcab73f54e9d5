"""What each device does at every step, which a run does not keep."""

import numpy as np

from es_dss.assessment.runs import TimeSeriesRun
from es_dss.remedies.registry import kind_of


def device_columns(run: TimeSeriesRun) -> dict[str, np.ndarray]:
    layout, operation, hours = (
        run.results.layout,
        run.results.operation,
        run.series_solver.series.hours,
    )
    kvar, kw, v_pu, ncl_pu = table = np.zeros((4, len(layout.design), len(hours)))
    ncl_pu[:] = np.nan
    n, phases = len(layout.sites), np.bincount(layout.owner)[:, None]
    for step_batch in run.series_solver.step_batches() if layout.design else ():
        batch, steps = step_batch.run(layout, operation), step_batch.steps
        kvar[:, steps] = layout.by_device(batch.kvar[0])
        v_pu[:, steps] = layout.by_device(batch.v_pu[0]) / phases
        springs, own_pu = np.ix_(layout.owner[:n], steps), batch.ncl_pu[0, :n]
        nominal_kw = layout.sizes[0, :n, None] * step_batch.site_watts(layout) / 1000
        ncl_pu[springs] = own_pu
        kw[springs] = nominal_kw * (1 if operation.ncl_model == "thermostat" else own_pu**2)
    return {
        "hour": np.repeat(hours, len(layout.design)),
        "device": np.tile(np.array([kind_of(d).name for d in layout.design], object), len(hours)),
        "site": np.tile(np.array([d.site for d in layout.design], object), len(hours)),
        **{
            name: own.T.ravel()
            for name, own in zip(("kvar", "kw", "v_pu", "ncl_v_pu"), table, strict=True)
        },
    }
