"""One file for each method, behind the protocol in `protocol` and the table in `registry`."""
