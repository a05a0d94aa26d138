"""From the rows of a table to columns of requests: filtering, parsing, checking and sampling."""
