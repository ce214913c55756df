"""Fronts and free boundaries, on a mesh that moves with the mass."""
