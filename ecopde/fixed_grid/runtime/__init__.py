"""What runs the compiled loops: their memory, their driver, and threads."""
