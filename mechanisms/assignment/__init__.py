"""The assignment problem, and the shortest paths that price it."""
