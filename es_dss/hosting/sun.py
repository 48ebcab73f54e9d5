"""A clear day, as the shape of new PV on a feeder that has none for it."""

import numpy as np

from es_dss.model.shapes import Shape

_HOURS = np.arange(25.0)
# An equinox: a half sine from 06:00 to 18:00, straight between the hours.
SUN = Shape(
    "sun", np.sin(np.pi * (_HOURS - 6) / 12).clip(0).round(6), None, 0.0, _HOURS, False, False
)
