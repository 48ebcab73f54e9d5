"""The vector code that numba compiles, and the tables that it reads."""
