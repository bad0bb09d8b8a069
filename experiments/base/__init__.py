"""What an experiment is: its settings, markets and rivals, its records and its result."""
