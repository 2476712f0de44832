"""Results as people read them: terminal, CSV, JSON, Markdown, LaTeX, plots and a page."""
