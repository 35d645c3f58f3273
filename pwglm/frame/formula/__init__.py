"""Formula text: its tokens, its terms, and its expressions as Python."""
