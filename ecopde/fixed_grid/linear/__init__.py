"""Linear solves with diffusion, by fast transforms or sparse factorisation."""
