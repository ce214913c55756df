"""The nonlocal operators that run as machine code, with no return to Python."""
