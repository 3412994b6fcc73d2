"""Linear and quadratic programs: their builder and their solvers."""
