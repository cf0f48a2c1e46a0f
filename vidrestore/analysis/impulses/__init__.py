"""Finds impulse noise and stuck pixels."""
