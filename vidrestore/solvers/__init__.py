"""Operators, proximal maps and convex solvers."""
