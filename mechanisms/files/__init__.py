"""Reading and writing markets."""
