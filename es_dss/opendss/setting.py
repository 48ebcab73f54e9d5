"""What a script that follows a user's files must know of them. It needs no engine."""

from typing import NamedTuple


class EngineSettings(NamedTuple):
    """How the files leave OpenDSS."""

    repairs: list[str]  # the edits without which it solves another circuit than ours, or none
    fences: list[str]  # commands that keep the feeder's inverter controls to its own inverters
    taken: list[str]  # the elements' bare names that could clash with ours
    in_snapshot_mode: bool
    timed_controls: bool
    max_iterations: int
    max_control_iterations: int
