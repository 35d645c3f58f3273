"""What follows the paper's algorithm, to reach lower minima."""
