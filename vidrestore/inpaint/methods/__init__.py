"""The papers' methods by name, with weights taken from detection."""
