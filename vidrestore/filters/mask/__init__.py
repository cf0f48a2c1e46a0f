"""Damage that is known beforehand."""
