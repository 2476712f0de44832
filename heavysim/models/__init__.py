"""What is modelled, as frozen data."""
