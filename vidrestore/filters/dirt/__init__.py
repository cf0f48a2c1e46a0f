"""Finds dirt by comparing a picture with its motion-compensated neighbours."""
