"""Which sites may take a spring, and how much non-critical load each has."""

import re
import warnings
from dataclasses import dataclass

import numpy as np

from es_dss.errors import FeederWarning, InputError, some, suggest
from es_dss.model.feeder import Feeder
from es_dss.model.names import site_names

_CAPPED = re.compile(r"(.+)=(\d+\.?\d*(?:e[+-]?\d{1,2})?)", re.ASCII)


@dataclass(frozen=True, eq=False)
class SiteChoice:
    """The sites that may take a spring, and their caps."""

    candidates: np.ndarray  # the sites' numbers
    most_nclp: np.ndarray  # by site: the share of its peak kW that its cap allows, or infinity

    def moved(
        self, saved: Feeder, changed: Feeder, kw: np.ndarray, new_kw: np.ndarray
    ) -> "SiteChoice":
        """On a changed feeder. A load that is rephased takes its non-critical share with it."""
        old, new = saved.site_arrays.of_injector, changed.site_arrays.of_injector
        allowed = np.isin(old, self.candidates) & (new >= 0)
        pairs = np.unique(np.column_stack([old, new])[allowed], axis=0)
        own_kw = np.minimum(self.most_nclp, 1)[pairs[:, 0]] * kw[pairs[:, 0]]
        share = np.bincount(pairs[:, 1], own_kw, len(new_kw)) / np.maximum(new_kw, 1e-12)
        return SiteChoice(np.unique(pairs[:, 1]), share)


def select_sites(
    feeder: Feeder, items: list[str] | None, include_delta: bool, min_kw: float, kw: np.ndarray
) -> SiteChoice:
    """`kw` is each site's peak. One that is named outright may be line-to-line, or misrated."""
    sites = feeder.site_arrays
    allowed, named = include_delta | ~sites.line_to_line, np.zeros(len(kw), dtype=bool)
    cap_kw = np.full(len(kw), np.inf)
    if items is not None:
        chosen, named, cap_kw = _read_items(feeder, items)
        allowed = chosen & allowed | named
    allowed &= (kw >= min_kw) & (kw > 0) & (cap_kw > 0)
    candidates = np.flatnonzero(allowed & (named | ~sites.misrated))
    if allowed.any() and not len(candidates):
        raise InputError(
            "Every site that is left has a load whose kV is far from its bus's: "
            f"{some(sites.names[k] for k in np.flatnonzero(allowed))}. Correct the loads' kV, or "
            "name the sites one by one with --sites."
        )
    return SiteChoice(candidates, cap_kw / np.maximum(kw, 1e-12))


def _read_items(feeder: Feeder, items: list[str]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """By site: whether an item selects it, whether one names it, and the sum of its caps."""
    names, loads = site_names(feeder), _sites_of_loads(feeder)
    chosen, named = np.zeros((2, len(feeder.site_arrays.names)), dtype=bool)
    cap_kw, capped = np.zeros(len(chosen)), np.zeros(len(chosen), dtype=bool)
    for item in items:
        match = None if names.knows(item) or item.lower() in loads else _CAPPED.fullmatch(item)
        text = (match[1] if match else item).strip()
        selected, outright = _select(feeder, text, loads)
        chosen, named = chosen | selected, named | outright
        if match:
            cap_kw, capped = cap_kw + selected * float(match[2]), capped | selected
    return chosen, named, np.where(capped, cap_kw, np.inf)


def _select(
    feeder: Feeder, text: str, loads: dict[str, list[int]]
) -> tuple[np.ndarray, np.ndarray]:
    """A site's spellings come before a load's bare name."""
    names, all_names = site_names(feeder), feeder.site_arrays.names
    marked = text.lower().startswith("load.") and text[5:].lower() in loads
    load = text.lower()[5 * marked :]
    if load not in loads:
        if text.lower().startswith("load.") and not names.knows(text) and "*" not in text:
            raise InputError(
                f"{feeder.name} has no load {text[5:]!r}.{suggest(text[5:], loads)} "
                "'es-dss sites' lists them all."
            )
        return names.many([text])
    own = np.isin(np.arange(len(all_names)), loads[load])
    if marked or not names.knows(text):
        if not own.any():
            raise InputError(f"Load.{load} is dead or has no kW, so it is no site. Leave it out.")
        return own, own
    selected, outright = names.many([text])
    if (selected != own).any():
        message = (
            f"{text!r} is taken as {some(all_names[k] for k in np.flatnonzero(selected))}. For the "
            f"load of that name, at {some(all_names[k] for k in loads[load])}, write load.{load}."
        )
        warnings.warn(message, FeederWarning, stacklevel=5)
    return selected, outright


def _sites_of_loads(feeder: Feeder) -> dict[str, list[int]]:
    loads: dict[str, list[int]] = {}
    for name, site in zip(
        feeder.injectors.names, feeder.site_arrays.of_injector.tolist(), strict=True
    ):
        if name.startswith("Load."):
            loads.setdefault(name[5:].lower(), []).extend([site] if site >= 0 else [])
    return loads
