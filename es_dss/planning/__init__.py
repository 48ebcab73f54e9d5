"""The cheapest design that brings a feeder within its limits."""
