"""Equations and plain data. Nothing here reads a file or solves a network."""
