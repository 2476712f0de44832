"""From a sample to fitted laws. Nothing here reads a file or formats text."""
