"""One module for each question. Each reads the results and words its answer."""
