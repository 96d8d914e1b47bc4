"""Tables and paragraphs for a terminal, a page, LaTeX or CSV, in which text stays text."""
