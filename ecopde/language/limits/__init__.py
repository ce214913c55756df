"""The values of expressions where plain arithmetic gives 0/0, 0·∞ or ∞ − ∞."""
