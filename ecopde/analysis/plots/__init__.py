"""What each of the `diagrams` shows, as numbers. Importing a module here imports matplotlib."""
