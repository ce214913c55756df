"""Each file draws one family of models, and checks it against a reference of its own."""
