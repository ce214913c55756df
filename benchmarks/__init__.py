"""ecopde beside its peers, in the same run and at equal error: `python -m benchmarks`."""
