"""Where the verdict changes: along one parameter, over several, or over a map."""
