"""Several results side by side."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

from es_dss.errors import InputError, require
from es_dss.inputs.designs import pack
from es_dss.placement.result import Result

if TYPE_CHECKING:
    import pandas as pd

Results = Result | Iterable[Result] | Mapping[str, Result]


def labelled(results: Results, labels: Iterable[str] | None) -> list[tuple[str, Any]]:
    """By default a mapping's keys, or else each result's method and seed."""
    several = isinstance(results, Iterable) and not isinstance(results, Result | str)
    given: Any = results if several else [results]
    if not (found := list(given.values() if isinstance(given, Mapping) else given)):
        raise InputError("There are no results. Give one or more from es_dss.optimize.")
    if labels is None and isinstance(given, Mapping):
        labels = list(given)
    if labels is None:
        labels = [f"{r.method}, seed {r.seed}" if isinstance(r, Result) else "pymoo" for r in found]
    names = [labels] if isinstance(labels, str) else list(map(str, labels))
    if len(names) != len(found):
        raise InputError(f"labels has {len(names)} for {len(found)} results. Give one for each.")
    return list(zip(names, found, strict=True))


def results_table(results: Results, labels: Iterable[str] | None = None) -> pd.DataFrame:
    """Several results of `optimize` in one table.

    Parameters
    ----------
    results : Result, list or dict
        From `optimize` or `load_result`.
    labels : list of str, optional
        By default a dict's keys, or else each result's method and seed.

    Returns
    -------
    pandas.DataFrame
        A row a result: `label`, `feeder`, `springs`, `max_kvar`, `method`, `seed`, and the
        main objective's name as `measure`; in its unit `objective`, `base_objective`, `gain`
        and `lasting_gain`; `converter_kva`, `evaluations`, `max_error_pu` and the `design`.

    Examples
    --------
    >>> problem = es_dss.PlacementProblem(es_dss.load_feeder("ieee13-paper"), 2)
    >>> es_dss.results_table([es_dss.optimize(problem, seed=seed) for seed in (1, 2)])
    """
    import pandas as pd

    rows = []
    for label, result in labelled(results, labels):
        require(result, Result, "what es_dss.optimize or es_dss.load_result returns")
        rows.append(
            {
                "label": label,
                "feeder": result.feeder,
                "springs": len(result.springs),
                "max_kvar": result.max_kvar,
                "method": result.method,
                "seed": result.seed,
                "measure": result.measure,
                "objective": result.objective,
                "base_objective": result.base_objective,
                "gain": result.gain,
                "lasting_gain": result.lasting_gain,
                "converter_kva": sum(rating.converter_kva for rating in result.ratings),
                "evaluations": result.evaluations,
                "max_error_pu": result.check.max_error_pu,
                "design": pack(result.springs),
            }
        )
    return pd.DataFrame(rows).astype({"max_kvar": float, "lasting_gain": float})
