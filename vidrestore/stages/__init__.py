"""Adapters from the algorithms to the pictures of a shot."""
