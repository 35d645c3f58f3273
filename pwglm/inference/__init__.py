"""Functions of a fitted model: its coefficients, predictions and uncertainty."""
