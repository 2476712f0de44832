"""How the results of `aggregate` are shown."""
