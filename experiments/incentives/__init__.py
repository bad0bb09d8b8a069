"""The audit: the best lie of every relay, and counterexamples."""
