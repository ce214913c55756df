"""Linear theory of a rare species: spreading speed, reproduction number, critical patch size."""
