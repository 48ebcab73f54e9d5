"""What the linearised limits need to know of the loads whose power jumps at their Vminpu.

That is often at the band's edge, and a load that starts below it can stay there with a design that
would hold it above. So an undervoltage must go with its loads still on their low side. Once they
have crossed, the currents are those of the other side.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from es_dss.model.feeder import Feeder, across
from es_dss.model.jumps import NEAR_A_JUMP, jump_at_vminpu, jumping_load_phases
from es_dss.planning import quantities
from es_dss.planning.flows import Flows
from es_dss.planning.goal import Goal


def past_the_jumps(
    flows: Flows, k: int, goal: Goal, effect_of: Callable[[np.ndarray], np.ndarray]
) -> Any:
    """What to add to each row's level in case k. `effect_of` is that of more VA by load phase."""
    limits, point, group = goal.limits, flows.points[k], flows.setting.cases.groups[k]
    feeder, loads = point.feeder, point.feeder.injectors
    low = goal.violated[group] & (limits.scale < 0)
    if not len(jumping_load_phases(loads)) or not low.any():
        return 0
    bus = feeder.node_bus[loads.nodes.max(axis=1)]
    p, q = jump_at_vminpu(loads) * np.isin(bus, limits.buses(low))
    va = feeder.state.watts * p + 1j * feeder.state.vars[:, 1] * q
    over = np.abs(across(point.volts, loads.nodes)) / loads.rated_volts - loads.edges_pu[:, 1]
    # A load rated above its bus's base jumps inside the band, so the band alone does not take it
    # across. It is worth the further step where an overload depends on it.
    edge_pu = loads.edges_pu[:, 1] * loads.rated_volts / feeder.terminal_base_volts.clip(1)
    step_pu = (edge_pu - flows.setting.cases.study.band_pu[0]).clip(0) * (va != 0)
    worth_it = (step_pu < 2 * NEAR_A_JUMP) & _behind_an_overload(feeder, goal, group)[bus]
    crosses = worth_it | (step_pu < NEAR_A_JUMP / 10)  # as with 231 V on a base of 230.9
    by_bus = np.zeros(len(feeder.buses.names) + 1)
    np.maximum.at(by_bus, bus, step_pu * crosses)
    further = by_bus[limits.bus_of_row] * -limits.scale[limits.limit]
    down = effect_of(-va * (over > 0) * (over < 2 * NEAR_A_JUMP)).clip(0)
    # Where a current is too high already, the design has not got past them.
    held = flows.row_levels[k] <= goal.floor[group, limits.limit]
    up = effect_of(va * (over <= 0) * crosses) * held
    is_round = limits.where(lambda each: each.is_round)[limits.limit]
    return np.where(is_round, up, (down + further) * low[limits.limit])


def _behind_an_overload(feeder: Feeder, goal: Goal, group: int) -> np.ndarray:
    """By bus."""
    loadings, parent = goal.limits.of(quantities.loadings), feeder.buses.parent
    names = (goal.limits.names[k].lower() for k in loadings[goal.violated[group, loadings]])
    ends = [feeder.buses_of.get(name, []) for name in names]
    return feeder.buses.fed_from([bus for own in ends for bus in own if parent[bus] in own])
