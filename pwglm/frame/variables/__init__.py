"""A formula's names, bound to the data and evaluated."""
