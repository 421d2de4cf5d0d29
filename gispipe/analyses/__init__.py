"""One module for each analysis: it takes a case, and returns columns, tables and metrics."""
