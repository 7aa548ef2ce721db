"""The import path that pickles of format 1 give for the parts of a product space."""
