"""Users' files: reading them as people save them, and replacing them safely."""
