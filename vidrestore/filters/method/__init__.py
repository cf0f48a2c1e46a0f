"""The papers' methods as a stage."""
