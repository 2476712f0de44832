"""Methods for a sum of heavy-tailed terms."""
