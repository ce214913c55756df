"""Set a run up, check it, and carry it through."""
