"""The feeders that come with es_dss, as OpenDSS scripts."""

from dataclasses import dataclass
from pathlib import Path

_HERE = Path(__file__).parent


@dataclass(frozen=True)
class Model:
    """A master file, and the settings that the article gives it."""

    master: Path
    qbase_kvar: float | None = None
    monitored_buses: str = ".*"  # a regular expression


MODELS = {
    "ieee13": Model(_HERE / "ieee13" / "regulated.dss"),
    "ieee13-paper": Model(_HERE / "ieee13" / "paper.dss", 482.81),
    "ieee34": Model(_HERE / "ieee34" / "regulated.dss"),
    "ieee34-paper": Model(_HERE / "ieee34" / "paper.dss", 183.92, r"\d+"),
    "lv-pv": Model(_HERE / "lv_pv" / "master.dss"),
    "ieee33": Model(_HERE / "baran_wu" / "ieee33.dss"),
    "ieee69": Model(_HERE / "baran_wu" / "ieee69.dss"),
}
