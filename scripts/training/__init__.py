"""Trains the networks that ship in the package. scripts/train.py is the command."""
