"""Running experiments: in chunks, on any number of workers, and resumably."""

RESUME = "With --out, the same command resumes from what was saved."
