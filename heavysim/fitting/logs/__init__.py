"""A request log as a queue. `log.py` puts its arrivals and its services together."""
