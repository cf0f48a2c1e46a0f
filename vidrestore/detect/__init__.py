"""Finds damage in arrays."""
