"""What fits in memory, so that a run that would not is refused before it starts."""

from es_dss.errors import InputError
from es_dss.model.feeder import Feeder
from es_dss.model.heaters import Heaters
from es_dss.simulation.draws import MEAN_LITRES

# Of the 2 GB that are promised, the program, the feeder and its period have the rest.
_BYTES = 1.4e9
# As measured, with a margin. All samples are in memory together, with a day of their draws.
_BYTES_A_SAMPLE, _BYTES_A_NODE, _BYTES_A_TANK, _BYTES_A_DRAW = 2500, 64, 500, 200


def most_samples(feeder: Feeder, heaters: Heaters) -> int:
    draws = heaters.litres_per_day.sum() / MEAN_LITRES
    each = _BYTES_A_NODE * len(feeder.nodes) + _BYTES_A_TANK * len(heaters) + _BYTES_A_DRAW * draws
    return int(_BYTES // (_BYTES_A_SAMPLE + each))


def require_room(feeder: Feeder, heaters: Heaters, samples: int) -> None:
    if samples > (most := most_samples(feeder, heaters)):
        raise InputError(
            f"samples is {samples:,}, and with {len(heaters):,} heaters on this feeder at most "
            f"{most:,} fit in 2 GB. For more, run again with another seed."
        )


def require_room_to_record(
    feeder: Feeder, heaters: Heaters, samples: int, n_series: int, n_steps: int
) -> None:
    """`n_steps` are those of all the states. The table is a copy, with five columns more."""
    rows, left = n_steps * samples * len(heaters), 1 - samples / most_samples(feeder, heaters)
    if n_series and (needed := rows * (20 * n_series + 28)) > left * _BYTES:
        raise InputError(
            f"The record would have {rows:,} rows and take {needed / 1e9:.1f} GB, and a run has "
            "2 GB in all. Record fewer series, with fewer samples or a shorter period."
        )


def require_room_to_search(n_nodes: int, n_sites: int, n_sample_steps: int) -> None:
    """A search keeps each site's voltage in all its steps, and its effect on every other site."""
    needed = n_sites * (4 * n_sample_steps + 24 * n_nodes + 48 * n_sites) + 45_000 * n_nodes
    if needed > _BYTES:
        raise InputError(
            f"A search among {n_sites:,} sites over this period needs more than 2 GB. "
            "List fewer with --heaters, or give a shorter period."
        )
