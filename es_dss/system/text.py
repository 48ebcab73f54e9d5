"""Text as people type it."""

import re

# Not NFKC, which would also read 0.5² as 0.52.
_NARROW = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)} | {0x3000: 0x20, 0x2212: 0x2D}


def narrow(text: str) -> str:
    """With ASCII for the full-width digits, letters and signs of East Asian keyboards."""
    return text.translate(_NARROW)


def snake_case(name: str) -> str:
    """Such as ev_charger, for EVCharger or EV charger."""
    return re.sub(r"(?<=[a-z\d])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])|[\s-]+", "_", name).lower()


def time_text(hour: float, with_day: bool = True) -> str:
    """Such as "day 53, 19:00". A step is known by its end, so a day runs to 24:00."""
    seconds = round(3600 * hour)
    day, rest = divmod(max(seconds - 1, 0), 86_400)
    minutes, seconds = divmod(rest + (seconds > 0), 60)
    clock = "{:02d}:{:02d}".format(*divmod(minutes, 60)) + (f":{seconds:02d}" if seconds else "")
    return f"day {day + 1}, {clock}" if with_day else clock


def date_text(date: object) -> str:
    """Such as "2024-01-31 18:30", of a numpy datetime in seconds."""
    return str(date).replace("T", " ").removesuffix(":00")
