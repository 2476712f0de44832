"""From a config to result rows: the schema, chunks and seeds, the runner."""
