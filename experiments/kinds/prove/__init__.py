"""`prove`: a proof that no lie pays, on one small market or on all markets up to a size."""

SUMMARY = "Prove that no lie pays, on a small market or on every market up to a size."
OUTPUTS = ("counterexamples",)
