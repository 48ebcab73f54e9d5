"""Who complies with a voltage rule, in words and in a table."""

from collections.abc import Iterator, Mapping

from es_dss.errors import plural
from es_dss.inputs.spreadsheet import columns_to_csv
from es_dss.model.compliance import Compliance, compliance_columns
from es_dss.model.customers import shares_a_service
from es_dss.model.feeder import Feeder
from es_dss.model.rule import WEEK_H, Rule
from es_dss.report.file_names import COMPLIANCE_FILE
from es_dss.report.table import Table, records, table
from es_dss.report.wording import Number, capitalised, hours_text, per_unit

ByState = Mapping[str, Compliance | None]


def rule_name(rule: Rule) -> str:
    return rule.name or "the rule"


def share_text(share: float) -> str:
    """Rounded down, so that one who fails never seems to reach the rule's share."""
    return f"{int(1000 * share + 1e-6) / 10:g}%"


def count_text(by_state: ByState, feeder: Feeder) -> str:
    """How many comply in the last state, in a sentence. Empty if no rule judges any."""
    if not ((found := [None, *by_state.values()][-1]) and found.customers):
        return ""
    return capitalised("With the design, " * (len(by_state) > 1) + _count(found, _noun(feeder)))


def verdict(by_state: ByState, feeder: Feeder) -> Iterator[str]:
    """What `count_text` leaves out."""
    for state, found in by_state.items():
        if found and not found.customers:
            yield "The monitored voltages feed no load, so the rule has no customer to judge."
        elif found and state != [*by_state][-1]:
            yield f"Without the design, {_count(found, _noun(feeder))} {_worst(found)}"
        elif found:
            yield _worst(found).replace("The worst", "By the rule the worst", 1)


def _noun(feeder: Feeder) -> str:
    return "load" if shares_a_service(feeder) else "customer"


def _count(found: Compliance, noun: str) -> str:
    (n, samples), name = found.complies.shape, rule_name(found.rule)
    always = int(found.complies.all(axis=1).sum())
    text = f"{always:,} of {plural(n, noun)} {'complies' if always == 1 else 'comply'} with {name}"
    if samples == 1:
        return f"{text}."
    if always == n or not found.all_comply.any():
        return f"{text} in every sample."
    share = share_text(found.all_comply.mean())
    return (
        f"all {plural(n, noun)} comply with {name} in {share} of the samples, and {always:,} "
        f"{'does' if always == 1 else 'do'} in every one."
    )


def _worst(found: Compliance) -> str:
    k, rule = found.worst_first[0], found.rule
    text = f"The worst is {found.customers[k]}, with {share_text(found.share_within[k].mean())} "
    text += "of its windows within {:g} to {:g} p.u.".format(*rule.band_pu)
    lowest_pu, highest_pu = found.lowest_pu[k].min(), found.highest_pu[k].max()
    if rule.limits_pu and lowest_pu < rule.limits_pu[0]:
        text += f" One is at {lowest_pu:.4f}, and none may be below {rule.limits_pu[0]:g}."
    elif rule.limits_pu and highest_pu > rule.limits_pu[1]:
        text += f" One is at {highest_pu:.4f}, and none may be above {rule.limits_pu[1]:g}."
    return text


def rule_lines(found: Compliance | None) -> Iterator[str]:
    """The rule itself, if there is one."""
    if not found:
        return
    rule = found.rule
    window = f"root-mean-square values over {rule.average_min:g} minutes"
    text = f"Under {rule_name(rule)}, {100 * rule.share:g}% of a customer's "
    text += f"{window if rule.average_min else 'steps'} must be within "
    text += "{:g} to {:g} p.u. in every week".format(*rule.band_pu)
    yield text + (
        ", and all within {:g} to {:g}.".format(*rule.limits_pu) if rule.limits_pu else "."
    )


def caveats(found: Compliance | None, step_h: float) -> Iterator[str]:
    """`step_h` is that of the feeder's loads."""
    if not found:
        return
    if (step_min := 60 * step_h) > 1.001 * found.rule.average_min > 0:
        yield (
            f"The feeder's loads change only every {step_min:g} minutes, which is longer than a "
            "window: that flatters the result, since real voltages vary within such a step."
        )
    if found.hours < WEEK_H - 1e-6:
        yield f"The period of {hours_text(found.hours)} is shorter than a week, and counts as one."


def compliance_table(by_state: ByState, sampled: bool, most: int) -> Table:
    """Of the last state: those that do not always comply."""
    last = dict([*by_state.items()][-1:])
    rows = (
        {
            "Customer": row["customer"],
            "Windows within the band": Number(share_text(row["share_within"])),
            "Samples that comply": Number(share_text(row["complies"])) if sampled else None,
            "Lowest (p.u.)": per_unit(row["lowest_pu"]),
            "Highest (p.u.)": per_unit(row["highest_pu"]),
        }
        for row in records(compliance_columns(last, sampled))
        if row["complies"] < 1
    )
    title = f"Customers who {'still ' * ('design' in last)}do not comply"
    return table(title, rows, "the worst first", COMPLIANCE_FILE, most=most)


def files(by_state: ByState, sampled: bool) -> dict[str, str]:
    """None without a rule."""
    text = columns_to_csv(compliance_columns(by_state, sampled))
    return {COMPLIANCE_FILE: text} if any(by_state.values()) else {}
