"""py-pde's grids, and what the numerics need to know about them."""
