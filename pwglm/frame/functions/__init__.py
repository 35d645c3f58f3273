"""The functions and operators that a formula knows."""
