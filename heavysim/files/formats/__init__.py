"""The formats of a table. Each gives a `Sheet` of text, and `reading` picks among them."""
