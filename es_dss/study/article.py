"""The article's cases: its published designs, and the best ones known."""

import functools
import tomllib
from pathlib import Path
from typing import Any

import pandas as pd

PUBLISHED_COLUMNS = ["site", "nclp", "ves", "capacitive_kvar", "inductive_kvar"]


@functools.cache
def cases() -> dict[tuple[str, int, float | None], dict[str, Any]]:
    """By feeder, number of springs and qt."""
    text = Path(__file__).with_name("article.toml").read_text(encoding="utf-8")
    return {(c["feeder"], c["springs"], c["qt"]): c for c in tomllib.loads(text)["case"]}


def published_designs() -> pd.DataFrame:
    """Tables II and III of the article, a row a spring.

    Returns
    -------
    pandas.DataFrame
        Columns: `feeder`, `springs`, `qt`, `site`, `nclp` (a share), `ves` (p.u.),
        `capacitive_kvar` and `inductive_kvar`.
    """
    rows = [(*key, *spring) for key, case in cases().items() for spring in case["published"]]
    return pd.DataFrame(rows, columns=["feeder", "springs", "qt", *PUBLISHED_COLUMNS])
