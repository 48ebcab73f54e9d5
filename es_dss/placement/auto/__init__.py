"""The default search: a first guess from single sites, then moves, repair and polish."""
