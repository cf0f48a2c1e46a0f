"""Seeded damage whose true mask is known."""
