"""The search for designs on heaters: its space, its problem, a fast screen and the algorithm."""
