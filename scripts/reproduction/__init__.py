"""The experiments that scripts/reproduce.py runs."""
