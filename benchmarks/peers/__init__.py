"""The other tools, each at its best on our workloads."""
