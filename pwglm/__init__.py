"""Partition-wise generalized linear models."""
