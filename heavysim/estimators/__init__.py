"""The methods: `method` says what one is, `registry` lists them, and each family has a folder."""
