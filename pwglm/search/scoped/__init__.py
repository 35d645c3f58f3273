"""The steps of a search for a tree, or for the change points of each group."""
