"""Time-stepping methods: explicit, stabilised and implicit-explicit (IMEX)."""
