"""Split variables: their codes, their change points and how those print."""
