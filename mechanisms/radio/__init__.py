"""The radio model: rates, interference, powers and simulated cells."""
