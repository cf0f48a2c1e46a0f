"""The network that weighs the candidates for a field's missing rows."""
