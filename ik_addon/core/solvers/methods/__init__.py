"""The solvers that a user can name, one in each file.

Each takes a problem and starting coordinates, and returns a `Result`.
"""
