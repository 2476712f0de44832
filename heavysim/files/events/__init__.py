"""Event-loss tables: the output of a catastrophe model, with a row for each event."""
