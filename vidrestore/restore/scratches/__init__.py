"""Fits a scratch, so that it can be subtracted."""
