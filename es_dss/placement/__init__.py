"""The placement problem, the searches that solve it, and their result."""
