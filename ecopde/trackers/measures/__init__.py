"""Measurements on arrays, as pure functions. Trackers, reports and sweeps share them."""
