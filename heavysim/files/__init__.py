"""Users' files: reading them as people save them, and replacing them safely.

A file is read in three steps:

1. `formats` turns it into a `Sheet`, whose cells are all text.
2. `cells`, `durations` and `dates` say what one cell spells. `amounts` and `times` read a whole column.
3. `claims` decides which columns and rows count, with the help of `tools`, `roles`, `totals`, `combine`,
   `timeline` and `unused`.
"""
