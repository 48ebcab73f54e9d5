"""Says so when a droop was given and no device follows it."""

import warnings
from collections.abc import Collection, Iterable

from es_dss.errors import FeederWarning
from es_dss.model.design import Device, Operation
from es_dss.model.spring import Droop
from es_dss.remedies.protocol import DeviceKind, KernelLaw, Remedy
from es_dss.remedies.registry import kind_of

IGNORED = "The droop's"


def warn_of_unused_droop(
    droop: Droop, kinds: Iterable[Remedy], modes: Collection[str], usual: Droop | None = None
) -> None:
    """Of each setting that is not the `usual` one, and that these kinds ignore in these modes."""
    usual, laws = usual or Droop(), {kind.law for kind in kinds if isinstance(kind, DeviceKind)}
    if KernelLaw.SPRING in laws and "droop" in modes:
        return
    ignored = dict.fromkeys(["slope", "dead_band_pu"], "springs in droop mode")
    if KernelLaw.DROOP not in laws:
        ignored["reference_pu"] = "STATCOMs and springs in droop mode"
    remedy = "Give the mode droop" if KernelLaw.SPRING in laws else "Leave it out"
    for setting, followers in ignored.items():
        if (value := getattr(droop, setting)) != getattr(usual, setting):
            name = setting.removesuffix("_pu").replace("_", " ")
            message = (
                f"{IGNORED} {name} of {value:g} is ignored: only "
                f"{followers} follow it, and there are none here. {remedy}."
            )
            warnings.warn(message, FeederWarning, stacklevel=4)


def warn_if_design_ignores(
    operation: Operation, design: Iterable[Device], modes: Collection[str] = ()
) -> None:
    """The droop that came with the design's own file is no news."""
    usual = Operation().for_design(design).droop
    warn_of_unused_droop(operation.droop, map(kind_of, design), modes or [operation.mode], usual)
