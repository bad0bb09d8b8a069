"""Running experiments: in chunks, on any number of workers, and resumably."""
