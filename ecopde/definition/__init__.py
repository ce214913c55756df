"""A model's tables, from a file or from Python, checked and given their meaning."""
