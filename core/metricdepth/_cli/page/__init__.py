"""The report: all the findings about a sample, on one page that needs no network."""
