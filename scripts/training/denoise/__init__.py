"""Trains the network that sets the gains of `--denoise` and `--deblock`."""
