"""The plan, and the options that it is compared with."""

import contextlib
import logging
from dataclasses import dataclass, field, replace

from es_dss.model.design import Operation
from es_dss.planning.budget import Budget
from es_dss.planning.evaluating import Verified
from es_dss.planning.exhaustive import proven_cheapest
from es_dss.planning.proposal import Part, Proposal
from es_dss.planning.pruning import pruned
from es_dss.planning.search import Search
from es_dss.planning.task import Task
from es_dss.planning.watch import TimeIsUp
from es_dss.remedies.change import SETTINGS
from es_dss.remedies.registry import REMEDIES

log = logging.getLogger(__name__)

# A search's patience, in nodes solved: for a full plan; where only devices are sought, whose linear
# model is nearly exact; and for an option that is only compared.
_PATIENCE, _FOR_DEVICES, _BRIEF = 240_000, 100_000, 30_000


@dataclass(frozen=True, eq=False)
class Searched:
    """The design to buy among some kinds, and the one that came `closest` at any cost."""

    name: str
    kinds: frozenset[str]
    operation: Operation
    design: Verified
    closest: Verified
    needed_for: dict[Part, str] = field(default_factory=dict)
    all_cheaper_tried: bool = False
    stopped_early: bool = False


def search_options(whole: Task) -> list[Searched]:
    """In the order of the table. The plan is the first that is called "mix"."""
    watch, unchanged, rows = whole.watch, whole.evaluator.unchanged, _rows(whole)
    watch.doing = "the plan"
    found = _for_the_plan(whole)
    planned = found[-1]
    early = dict.fromkeys((task for _, task in rows), watch.timed_out)
    for name, task in rows:
        if task.operation != whole.operation or not task.allows(planned):
            watch.doing = f"option {name.replace('_', ' ')}, to compare"
            log.info("Option %s (%s)", name, task.operation.ncl_model)
            with contextlib.suppress(TimeIsUp):
                found.append(_for_comparison(task, planned, found))
            early[task] = _is_slow(task) or watch.timed_out
    watch.doing = "the plan's last checks"
    plan = _finished(whole, min(filter(whole.allows, found), key=whole.order))
    table = [Searched("nothing", frozenset(), whole.operation, unchanged, unchanged)]
    for name, task in rows:
        best = min(filter(task.allows, [*found, plan.closest]), key=task.order)
        own = Searched(name, task.kinds, task.operation, best, best, stopped_early=early[task])
        if best is plan.closest:
            own = replace(
                own,
                design=plan.design,
                needed_for=plan.needed_for,
                all_cheaper_tried=plan.all_cheaper_tried,
            )
        table.append(own)
    return table


def _for_the_plan(whole: Task) -> list[Verified]:
    """Ever better designs. A full plan adds springs last, so that what they save is their own."""
    unchanged, is_full = whole.evaluator.unchanged, whole.goal.full
    first = replace(whole, kinds=whole.kinds - {"spring"}) if is_full else whole
    search = Search(first, [unchanged], Budget(_PATIENCE if is_full else _FOR_DEVICES))
    found = [unchanged, search.run()]
    if first.kinds != whole.kinds:
        search.widen(whole.kinds, Budget(_FOR_DEVICES, least_rounds=3))
        found.append(search.run())
    return found


def _is_slow(task: Task) -> bool:
    """Whether a brief search could make only a few evaluations."""
    return 4 * task.evaluator.unchanged.flows.setting.effort > _BRIEF


def _for_comparison(task: Task, plan: Verified, found: list[Verified]) -> Verified:
    """A brief search. It starts from the rows of the plan that it may have, if those are most."""
    starts = [one for one in found if task.allows(one)]
    own = Proposal(part for part in plan.proposal if part.unit[0] in task.kinds)
    seeds = {own} if 2 * len(own) > len(plan.proposal) else set()
    if task.operation != plan.flows.setting.operation:
        seeds, starts = seeds | {min(starts, key=task.order).proposal}, []
    for seed in sorted(seeds, key=len):
        flows = task.evaluate(seed, plan.flows.setting.cases)
        if flows and (checked := task.verify(flows, flows.setting.cases)):
            starts.append(checked)
    if _is_slow(task):
        return Search(
            replace(task, is_brief=True),
            starts or found[:1],
            Budget(_BRIEF, most_rounds=1 if task.goal.full else 2),
        ).run()
    return Search(task, starts or found[:1], Budget(_BRIEF)).run()


def _rows(whole: Task) -> list[tuple[str, Task]]:
    kinds, resistor = whole.kinds, whole
    if "spring" in kinds:
        resistor = replace(whole, operation=replace(whole.operation, ncl_model="resistor"))
    if whole.goal.full:
        settings = frozenset(kind for kind in kinds if REMEDIES[kind].group == SETTINGS)
        return [
            ("settings", replace(whole, kinds=settings)),
            ("no_springs", replace(whole, kinds=kinds - {"spring"})),
            ("mix", whole),
            ("mix", resistor),
        ]
    rows = [(kind, replace(whole, kinds=frozenset([kind]))) for kind in REMEDIES if kind in kinds]
    if resistor.operation != whole.operation:
        rows.insert(1, ("spring", replace(resistor, kinds=frozenset(["spring"]))))
    return [*rows, ("mix", whole)]


def _finished(task: Task, closest: Verified) -> Searched:
    """The design to buy: with no row to spare, and with no money wasted on what stays violated."""
    evaluator, design, proven = task.evaluator, closest, None
    if task.meets(closest):
        with contextlib.suppress(TimeIsUp):
            proven = proven_cheapest(task, closest)
        design, needed_for = pruned(task, proven or closest)
    elif task.watch.timed_out:
        needed_for = {}
    else:
        log.info("The limits were not met, so the cheapest that comes nearly as close")
        # With a sum, the user has said what easing is worth.
        price = task.measures.easing_price if evaluator.terms.max_cost is None else 0
        goal = task.goal.settling_for(closest.evaluation, evaluator.unchanged.evaluation, price)
        eased = replace(task, goal=goal)
        cheapest = Search(eased, [evaluator.unchanged, closest], Budget(_BRIEF)).run()
        design, needed_for = pruned(eased, cheapest)
    closest = min(design, closest, key=task.order)
    return Searched("mix", task.kinds, task.operation, design, closest, needed_for, bool(proven))
