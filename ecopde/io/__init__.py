"""Model files, stored results and checkpoints."""
