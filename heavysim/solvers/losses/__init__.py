"""A period's losses as curves, and what is solved of them beside the tail."""
