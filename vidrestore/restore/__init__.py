"""Repairs arrays."""
