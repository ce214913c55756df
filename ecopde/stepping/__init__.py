"""What the step control of both engines must know of a model, beyond one step's error."""
