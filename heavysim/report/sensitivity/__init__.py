"""The elasticities of the answers, ranked in tables and drawn as bars."""
