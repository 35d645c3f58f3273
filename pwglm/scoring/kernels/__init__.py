"""The compiled code. Arrays go in and come out; nothing here knows a partition.

A region's `design` has one row for each of: the constant, the k centred slopes, and
the centred response. `moments` is its weighted (k + 2) x (k + 2) Gram matrix.

The constant is always there. A model without an intercept is the model with one, under
the constraint that the intercept in the user's units is zero. `origin` holds that
constraint: `origin[:-1] @ coefficients == origin[-1]`. So columns stay centred, and a
predictor near 1e9 costs no precision with or without the intercept.
"""
