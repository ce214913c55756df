"""Many runs of one model, over parameter values and seeds."""
