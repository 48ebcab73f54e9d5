"""Where every device is sold in steps and the cheaper designs are few, tries them all."""

import itertools
from collections.abc import Iterator

from es_dss.planning.candidates import Candidates
from es_dss.planning.evaluating import Verified
from es_dss.planning.proposal import Proposal, Purchase
from es_dss.planning.task import Task
from es_dss.remedies.protocol import Size

# The trials may solve so many nodes in all, and a tenth of that where controls must settle.
_MOST_WORK = 400_000


def proven_cheapest(task: Task, design: Verified) -> Verified | None:
    """This design or a cheaper one that meets the goal. None if the cheaper are too many."""
    setting = design.flows.setting
    candidates, most = setting.candidates, _MOST_WORK // setting.effort
    most //= 10 if setting.feeder.controls else 1
    if (
        task.kinds - set(candidates.kind)
        or (candidates.rated_by_duty | ~(candidates.step_kva > 0)).any()
    ):
        return None
    cheaper = list(itertools.islice(_designs(candidates, design.evaluation.cost - 1e-6), most + 1))
    if len(cheaper) > most:
        return None
    for _, purchases in sorted(cheaper, key=lambda one: one[0]):
        trial = task.evaluate(Proposal(purchases), setting.cases)
        checked = task.verify(trial, setting.cases) if trial and task.meets(trial) else None
        if checked and task.meets(checked):
            return checked
    return design


def _designs(
    candidates: Candidates, left: float, first: int = 0, taken: tuple[int, ...] = ()
) -> Iterator[tuple[float, list[Purchase]]]:
    """Each set of the candidates from the `first` on that costs no more than is `left`."""
    yield 0.0, []
    for k in range(first, len(candidates)):
        price, step = candidates.prices[k], float(candidates.step_kva[k])
        if (place := candidates.exclusion_group[k]) in taken:
            continue
        for kva in itertools.count(step, step):
            if (cost := price.cost(kva)) > left or kva > candidates.max_kva[k] * (1 + 1e-9):
                break
            purchase = Purchase(price, candidates.names[k], Size(kva))
            for more, others in _designs(candidates, left - cost, k + 1, (*taken, place)):
                yield cost + more, [purchase, *others]
