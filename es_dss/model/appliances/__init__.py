"""The physics of the loads that switch: a class for each kind."""

from es_dss.model.appliances import room, tank  # noqa: F401 - defining them makes them kinds
