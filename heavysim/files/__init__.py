"""Users' files: reading them as people save them, and replacing them safely.

A file is read in three steps:

1. `formats` turns it into a `sheet`: a table of text, with one `column` for each field.
2. `cells`, `durations` and `dates` say what one cell spells. `amounts` and `times` read a whole column.
3. `claims` decides which columns and rows count. It asks `tools` whose log this is, `roles` which column is which,
   `totals` and `combine` which rows are claims, `timeline` when they happened, and `unused` what speaks against that.

`hints` declares the options by which a user settles what a file leaves open. `disk` opens and replaces files.
"""
