"""Hosting capacity: how much more PV or load fits at each place."""
