"""The findings and tables, laid out for the terminal, as an HTML page and as LaTeX."""
