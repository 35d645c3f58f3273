"""The caller's data, in a few plain forms whatever its types."""
