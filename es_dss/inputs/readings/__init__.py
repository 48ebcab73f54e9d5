"""Meter readings, from a utility's table to kW in equal steps. `read` joins the steps."""
