"""Linear operators on a geometry: convolutions, and solves with diffusion."""
