"""The response and the design matrix."""
