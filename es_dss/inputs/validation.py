"""Turns pydantic's complaints into one message that names the key."""

from collections.abc import Iterable
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from es_dss.errors import InputError, suggest

Model = TypeVar("Model", bound=BaseModel)


def validated(model: type[Model], data: Any, where: str = "", keys: Iterable[str] = ()) -> Model:
    try:
        return model.model_validate(data)
    except ValidationError as failure:
        error = min(failure.errors(), key=lambda error: error["type"] != "extra_forbidden")
    names = [part for part in error["loc"] if isinstance(part, str) and part.isidentifier()]
    key = ".".join(names) or str(error["loc"][-1] if error["loc"] else "")
    if error["type"] in ("extra_forbidden", "unexpected_keyword_argument"):
        known = [*model.model_fields, *keys]
        hint = suggest(str(error["loc"][-1]), known) or f" The keys are {', '.join(known)}."
        if len(error["loc"]) > 1 and error["loc"][-1] in model.model_fields:
            hint = f" Move it above [{error['loc'][0]}]."
        problem = f"unknown key '{key}'.{hint}"
    elif error["type"] == "missing":
        problem = f"'{key}' is missing or incomplete. Add it."
    elif error["type"] == "value_error":
        problem = (f"{key}: " if key else "") + error["msg"].removeprefix("Value error, ")
    else:
        value = str(error["input"])[:60].strip() or "empty"
        problem = f"{key} is {value}. {error['msg'].replace('Input', 'It', 1)}."
    raise InputError(f"{where}: {problem}" if where else problem)
