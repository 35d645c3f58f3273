"""What every layer shares: plain arrays, the grid and the criterion."""
