"""The keys that only an insurer has: treaties, event tables, and the lines and drivers of a book."""
