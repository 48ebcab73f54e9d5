"""A user's own pymoo algorithm, as a study sends it to workers and knows its stored runs by."""

import hashlib
import pickle
import types
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import cloudpickle
import numpy as np
from pymoo.core.algorithm import Algorithm

from es_dss.errors import InputError
from es_dss.placement.methods import METHODS


@dataclass(frozen=True)
class OwnAlgorithm:
    """`digest` changes with its settings and its own code, and is the same in every process."""

    packed: bytes
    digest: str

    def fresh(self) -> Algorithm:
        return pickle.loads(self.packed)


def own_algorithms(given: Mapping[str, Any] | None) -> dict[str, OwnAlgorithm]:
    if not isinstance(given := given or {}, Mapping):
        raise InputError('algorithms is a dict by name, such as {"mine": GA(pop_size=20)}.')
    found = {}
    for name, algorithm in given.items():
        if not isinstance(name, str) or name in METHODS:
            raise InputError(
                f"algorithms has the name {name!r}. Give text that no built-in method has."
            )
        if callable(algorithm) and not isinstance(algorithm, Algorithm):
            algorithm = algorithm()
        if not isinstance(algorithm, Algorithm):
            raise InputError(
                f"algorithms has no pymoo Algorithm under {name!r}. Give one, such as GA()."
            )
        if algorithm.problem is not None:
            raise InputError(
                f"The algorithm {name!r} has been used on a problem, and every run of a study "
                "must start afresh. Give a new one, such as GA()."
            )
        try:
            packed = cloudpickle.dumps(algorithm)
        except (pickle.PicklingError, TypeError) as error:
            raise InputError(
                f"The algorithm {name!r} cannot be sent to a worker: {error}. Take that out of it."
            ) from None
        digest = hashlib.sha256(repr(_described(algorithm, ())).encode()).hexdigest()
        found[name] = OwnAlgorithm(packed, digest)
    return found


def _described(value: Any, within: tuple[int, ...]) -> Any:
    """Plain data. A pickle would not do: it differs from process to process."""
    if id(value) in within or isinstance(value, types.ModuleType):
        return None
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, str | bytes | int | float | complex | None):
        return value
    if isinstance(value, set | frozenset):
        return sorted(repr(_described(each, within)) for each in value)
    return [_described(part, (*within, id(value))) for part in _parts(value)]


def _parts(value: Any) -> list:
    match value:
        case list() | tuple():
            return list(value)
        case Mapping():
            return list(value.items())
        case types.CodeType():
            return [value.co_code, value.co_consts, value.co_names]
        case types.FunctionType() | type() if value.__module__.split(".")[0] in (
            "pymoo",
            "numpy",
            "builtins",
        ):
            return [value.__module__, value.__qualname__]
        case types.FunctionType():
            cells = [cell.cell_contents for cell in value.__closure__ or ()]
            return [value.__code__, value.__defaults__, cells]
        case type():
            own = {k: v for k, v in vars(value).items() if not k.startswith("__") or callable(v)}
            return [value.__qualname__, value.__bases__, own]
    return [type(value), getattr(value, "__dict__", None), getattr(value, "keywords", None)]
