"""The rule by which a utility's voltages are judged: on averages, and on a share of the time."""

from dataclasses import dataclass
from typing import Any

from es_dss.errors import InputError
from es_dss.model.conditions import Clock
from es_dss.model.design import check_choice
from es_dss.model.limits import Band
from es_dss.model.spring import is_number

WEEK_H = 168


@dataclass(frozen=True)
class Rule:
    """A `share` of the windows must be within `band_pu` in every week, and all within `limits_pu`.

    A window is one step, if that is longer than `average_min`.
    """

    name: str
    average_min: float
    share: float
    band_pu: Band
    limits_pu: Band | None = None
    # For a search: a window this near an edge counts in part, so that progress shows early.
    margin_pu: float = 0.0


# From secondary sources.
_STANDARDS = {"en50160": Rule("EN 50160", 10.0, 0.95, (0.9, 1.1), (0.85, 1.1))}


def rule_of(rule: Any, average_min: Any, share: Any, band_pu: Band) -> Rule | None:
    """From a caller's arguments. The last two change a standard, or make a rule on `band_pu`."""
    if share is not None and not (is_number(share) and 0 <= share <= 1):
        raise InputError(f"share is {share!r}. Give a share from 0 to 1, such as 0.95.")
    if average_min is not None and not (is_number(average_min) and 0 < average_min <= 60 * WEEK_H):
        raise InputError(f"average_min is {average_min!r}. Give minutes above 0, up to a week.")
    if rule is None and average_min is None and share is None:
        return None
    usual = Rule("", 0.0, 1.0, band_pu)
    if rule is not None:
        check_choice(name := "".join(filter(str.isalnum, str(rule).lower())), _STANDARDS, "rule")
        usual = _STANDARDS[name]
    own = float(average_min or usual.average_min), float(usual.share if share is None else share)
    name = usual.name if own == (usual.average_min, usual.share) else ""
    return Rule(name, *own, usual.band_pu, usual.limits_pu)


def require_clock(rule: Rule | None, clock: Clock | None) -> None:
    if rule and not clock:
        raise InputError(
            "A rule judges voltages through time, and a snapshot or separate scenarios have no "
            "clock. Give --scenarios daily or yearly, or meter readings."
        )
