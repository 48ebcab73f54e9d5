"""Notes where the taps, capacitors and switches stand at each step of a simulation."""

import numpy as np

from es_dss.model.series import Position
from es_dss.opendss import controls
from es_dss.opendss.engine import Engine, as_complex
from es_dss.opendss.network import read_network


class PositionLog:
    """Numbers the positions of the controls as they come.

    Starts on the first step's solution.
    """

    def __init__(self, engine: Engine) -> None:
        self._engine = engine
        self.network, self.settings = read_network(engine), controls.network_settings(engine)
        self.positions = [Position({}, {})]
        self._number = {name.lower(): k for k, name in enumerate(self.network.names)}
        self._known: dict[tuple[str, ...], int] = {(): 0}
        self._matrices: dict[tuple[str, ...], np.ndarray] = {}

    def read(self) -> int:
        """The number of the present position."""
        now = controls.network_settings(self._engine)
        moved = {subject: text for subject, text in now.items() if text != self.settings[subject]}
        if (key := tuple(moved.values())) not in self._known:
            commands: dict[str, list[str]] = {}
            for subject, text in moved.items():
                commands.setdefault(controls.element_of(subject).lower(), []).append(text)
            siemens = {
                self._number[name]: self._matrix(name, tuple(texts))
                for name, texts in commands.items()
                if name in self._number
            }
            self._known[key] = len(self.positions)
            self.positions.append(Position(moved, siemens))
        return self._known[key]

    def _matrix(self, name: str, commands: tuple[str, ...]) -> np.ndarray:
        if commands not in self._matrices:
            self._engine.dss.Circuit.SetActiveElement(name)
            siemens = as_complex(self._engine.dss.CktElement.YPrim())
            size = round(len(siemens) ** 0.5)
            self._matrices[commands] = siemens.reshape(size, size).T.ravel()
        return self._matrices[commands]
